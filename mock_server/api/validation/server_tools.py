"""Rules about the settings of the web tools and the advisor, and where server tools may be used."""

from functools import cache

from msgconform._common.data import load_table
from msgconform.mock_server.api.validation.walk import about, tool_definitions
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.core.request_index import BUILT_IN_TOOL

UNCOUNTABLE = ("web_search_", "web_fetch_", "code_execution_", "tool_search_")
PLACE_FIELDS = ("city", "region", "country", "timezone")
COUNTRY_CODE_CHARS = 2


@about(BUILT_IN_TOOL, "tool_addition")
def check_server_tools(request: Request) -> None:
    tools = tool_definitions(request.body)
    # An MCP server or a toolset brings tools whose names the request does not show.
    names = {tool.get("name") for _, tool in tools}
    for path, tool in tools:
        kind = tool.get("type") or ""
        if kind.startswith("web_"):
            _check_domains(tool, path)
            _check_location(tool.get("user_location"), path)
            if None not in names:
                _check_url_sources(tool.get("url_sources") or {}, names, path)
        elif kind.startswith("advisor_"):
            _check_advisor(tool, request.model.id, path)


def _check_domains(tool: Json, path: str) -> None:
    for field in ("allowed_domains", "blocked_domains"):
        if tool.get(field) == []:
            raise ApiError(
                f"{path}.{field}: Empty list of domains is ambiguous. Provide at least one domain or null."
            )
        for domain in tool.get(field) or ():
            if domain.lower().startswith(("http://", "https://")):
                raise ApiError(f"{path}.{field}: the domain '{domain}' must be given without a scheme")
            if "*" in domain.partition("/")[0]:
                raise ApiError(f"{path}.{field}: '{domain}' may have a wildcard only in its path")


def _check_location(location: Json | None, path: str) -> None:
    if location is None:
        return
    if all(location.get(field) is None for field in PLACE_FIELDS):
        raise ApiError(f"{path}.user_location: At least one field must be specified.")
    if (country := location.get("country")) and len(country) != COUNTRY_CODE_CHARS:
        raise ApiError(f"{path}.user_location.country: must be a country code of two letters")


def _check_url_sources(sources: Json, declared: set[str | None], path: str) -> None:
    for field, source in sources.items():
        for named in source.get("tools", ()):
            if named["name"] not in declared:
                raise ApiError(f"{path}.url_sources.{field}: no tool named '{named['name']}' is in `tools`")


def _check_advisor(tool: Json, executor: str, path: str) -> None:
    """A model without a rank may advise, or be advised by, any that can advise at all."""
    if (advisor := _rows().get(tool["model"])) is None:
        return
    ranks = load_table("models")["advisor_ranks"]
    if advisor["id"] in ranks and ranks[advisor["id"]] < max(1, ranks.get(executor, 0)):
        raise ApiError(f"{path}.model: '{tool['model']}' cannot be used as an advisor for '{executor}'")
    if (tool.get("max_tokens") or 0) > advisor["max_tokens"]:
        raise ApiError(f"{path}.max_tokens: must be at most {advisor['max_tokens']} for '{tool['model']}'")


@cache
def _rows() -> dict[str, Json]:
    return {name: row for row in load_table("models")["models"] for name in (row["id"], *row["aliases"])}


@about(BUILT_IN_TOOL)
def check_countable(request: Request) -> None:
    if kinds := sorted(
        tool["type"] for tool in request.tools if (tool.get("type") or "").startswith(UNCOUNTABLE)
    ):
        raise ApiError(
            f"Server tools are not supported in the count_tokens endpoint: {', '.join(kinds)}. "
            "Use the /v1/messages endpoint instead."
        )
