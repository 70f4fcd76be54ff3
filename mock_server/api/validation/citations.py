"""Rules about turning citations on, and sending them back."""

from msgconform.mock_server.api.validation.walk import about, blocks_of
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request, allows_citations
from msgconform.mock_server.core.request_index import SERVER_BLOCK


@about("document", "search_result")
def check_citations(request: Request) -> None:
    sources = blocks_of(request.body, "document", "search_result")
    first_setting: dict[str, bool] = {}
    for placed in sources:
        kind, enabled = placed.block["type"], allows_citations(placed.block)
        if first_setting.setdefault(kind, enabled) != enabled:
            raise ApiError(
                f"messages.{placed.position.split('.')[1]}.content: Citations must be either enabled or "
                f"disabled on all `{kind}` blocks. A mixture of enabling and disabling is not supported at "
                "this time."
            )
    searches = any((tool.get("type") or "").startswith("web_search_") for tool in request.tools)
    if searches and first_setting.get("search_result") is False:
        raise ApiError("Citations must be enabled on all `search_result` blocks when web search is enabled.")
    if request.output_schema is not None and any(first_setting.values()):
        raise ApiError(
            "Citations cannot be enabled when output format is set. "
            "Please disable citations on uploaded document blocks."
        )


@about("citations")
def check_cited_searches(request: Request) -> None:
    """A citation of a web search leads to its result. Any work on the server may stand for that."""
    if not request.subjects.isdisjoint((SERVER_BLOCK, "compaction")):
        return
    for placed in blocks_of(request.body, "text"):
        for number, citation in enumerate(placed.block.get("citations") or ()):
            if citation["type"] == "web_search_result_location":
                raise ApiError(
                    f"{placed.position}.citations.{number}: Could not find search result for citation index."
                )
