"""The tools that a request puts in the model's hands."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.request import Json, Request, is_custom, nested_blocks
from msgconform.mock_server.model.built_in_tools import BUILT_IN
from msgconform.mock_server.model.tools import Tool

MAX_TOOLS = 1000
MAX_SERVER_NAME_CHARS = 255
CALLER_TYPES = ("code_execution_20250825", "code_execution_20260120")
BRING_OR_TAKE_TOOLS = ("mcp_servers", "tool_addition", "tool_removal")
QUERY = {"type": "object", "properties": {"query": {"type": "string"}}, "required": ["query"]}


def callable_tools(request: Request) -> Sequence[Tool]:
    if request.tool_choice["type"] != "tool" and request.subjects.isdisjoint(BRING_OR_TAKE_TOOLS):
        return _listed_tools(request.fragments.tools) if request.tools else ()
    declarations = _declarations(request)
    if request.tool_choice["type"] == "tool":
        declarations.sort(key=lambda tool: tool.get("name") != request.tool_choice["name"])
    return [*_declared_tools(declarations), *islice(_mcp_tools(request, declarations), MAX_TOOLS)]


def _declared_tools(declarations: list[Json]) -> list[Tool]:
    runs_code = any((tool.get("type") or "").startswith("code_execution") for tool in declarations)
    declared = (tool for declaration in declarations for tool in _tools_of(declaration, runs_code))
    return list(islice(declared, MAX_TOOLS))


_listed_tools = cached(_declared_tools)


def referenced_names(blocks: Iterable[Json]) -> set[str]:
    """The deferred tools that these blocks have loaded."""
    names = set()
    for block in nested_blocks(blocks):
        if block["type"] == "tool_reference":
            names.add(block["tool_name"])
        elif block["type"] == "tool_search_tool_result" and "error" not in block["content"]["type"]:
            names.update(reference["tool_name"] for reference in block["content"]["tool_references"])
    return names


def _declarations(request: Request) -> list[Json]:
    """The request's tools, after the additions and removals in its system messages."""
    known = {tool.get("name") or id(tool): tool for tool in request.tools}
    offered = dict(known)
    for block in request.system_blocks:
        if block["type"] not in ("tool_addition", "tool_removal"):
            continue
        change = block["tool"]
        if change["type"] == "tool_definition":
            name = change["definition"].get("name") or id(change)
            known[name] = offered[name] = change["definition"]
        elif change["type"] == "tool_reference" and block["type"] == "tool_removal":
            offered.pop(change["name"], None)
        elif change["type"] == "tool_reference" and change["name"] in known:
            offered[change["name"]] = {**known[change["name"]], "defer_loading": False}
    return list(offered.values())


def _tools_of(declaration: Json, runs_code: bool) -> Iterator[Tool]:
    name, deferred = declaration.get("name"), bool(declaration.get("defer_loading"))
    if is_custom(declaration):
        callers = declaration.get("allowed_callers") or ["direct"]
        in_code = callers[0] if callers[0] in CALLER_TYPES else CALLER_TYPES[-1]
        yield Tool(
            declaration["name"],
            declaration.get("description") or "",
            declaration["input_schema"],
            declared_name=name,
            strict=bool(declaration.get("strict")),
            eager=declaration.get("eager_input_streaming"),
            deferred=deferred,
            code_caller=in_code if runs_code and "direct" not in callers else None,
        )
        return
    kind = declaration["type"]
    family = re.sub("_[0-9]{8}$", "", kind)
    for tool in BUILT_IN.get(kind) or BUILT_IN.get(family, []):
        if not family.endswith("_toolset"):
            yield replace(tool, name=tool.name or declaration["name"], declared_name=name, deferred=deferred)
        elif _is_enabled(tool.name, declaration):
            yield replace(tool, block_fields={"toolset_name": family.removesuffix("_toolset")})


def _is_enabled(name: str, toolset: Json) -> bool:
    configs = ((toolset.get("configs") or {}).get(name), toolset.get("default_config"))
    settings = (config.get("enabled") for config in configs if isinstance(config, dict))
    return next((enabled for enabled in settings if enabled is not None), True)


def _mcp_tools(request: Request, declarations: list[Json]) -> Iterator[Tool]:
    toolsets = {tool["mcp_server_name"]: tool for tool in declarations if tool.get("type") == "mcp_toolset"}
    listings = {
        listing["mcp_server_name"]: listing["tools"]
        for turn in request.turns
        for listing in turn.of_type("mcp_tool_listing")
    }
    for server in request.body.get("mcp_servers", ()):
        name = server["name"]
        toolset = toolsets.get(name, {})
        spelt = re.escape(name[:MAX_SERVER_NAME_CHARS])
        hint = re.compile(rf"\bmcp\b|(?<!\w){spelt}(?!\w)", re.IGNORECASE)
        listing = toolset.get("tools") or listings.get(name) or _imagined_listing(server, toolset)
        for tool in listing if (server.get("tool_configuration") or {}).get("enabled") is not False else ():
            if _is_enabled(tool["name"], toolset):
                yield Tool(
                    tool["name"],
                    tool.get("description") or "",
                    tool["input_schema"],
                    hint=hint,
                    block_type="mcp_tool_use",
                    block_fields={"server_name": name},
                    declared_name=tool["name"],
                )


def _imagined_listing(server: Json, toolset: Json) -> list[Json]:
    """The server is never asked. It has the tools that the request names, or else one for searching."""
    allowed = (server.get("tool_configuration") or {}).get("allowed_tools")
    names = [*(toolset.get("configs") or ()), "search"] if allowed is None else allowed
    return [{"name": name, "input_schema": QUERY} for name in dict.fromkeys(names[:MAX_TOOLS])]
