"""Rules about the number, order and place of cache breakpoints."""

from collections.abc import Iterator

from msgconform.mock_server.api.validation.walk import about, blocks_where
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.request import Json, Request, as_blocks

MAX_BREAKPOINTS = 4
MARKER = frozenset({"cache_control"})
UNMARKABLE = ("thinking", "redacted_thinking", "fallback", "mcp_tool_listing")


@about("cache_control")
def check_breakpoints(request: Request) -> None:
    breakpoints = [*_explicit(request), *_automatic(request.body)]
    if len(breakpoints) > MAX_BREAKPOINTS and request.body.get("thread"):
        raise ApiError(
            f"thread: a maximum of {MAX_BREAKPOINTS} blocks with cache_control may be provided when `thread` "
            f"is set. Found {len(breakpoints)}.",
            code="thread_unsupported_request",
            unsupported=["cache_control"],
        )
    if len(breakpoints) > MAX_BREAKPOINTS:
        raise ApiError(
            f"A maximum of {MAX_BREAKPOINTS} blocks with cache_control may be provided. "
            f"Found {len(breakpoints)}."
        )
    previous = "1h"
    for path, ttl in breakpoints:
        if (previous, ttl) == ("5m", "1h"):
            raise ApiError(
                f"{path}.ttl: a ttl='1h' cache_control block must not come after a ttl='5m' cache_control "
                "block. Note that blocks are processed in the following order: `tools`, `system`, `messages`."
            )
        previous = ttl


def _explicit(request: Request) -> Iterator[tuple[str, str]]:
    """The path and lifetime of each, in the order of the prompt."""
    body = request.body
    yield from _on_tools(request.fragments.tools)
    for index, block in enumerate(as_blocks(body.get("system"))):
        if ttl := _ttl(block):
            yield f"system.{index}.cache_control", ttl
    for placed in blocks_where(body, _ttl, request.messages_about(MARKER)):
        if placed.parent.get("type") == "tool_result":
            raise ApiError(
                f"{placed.path}.cache_control: cache_control may not be specified within "
                "`tool_result.content`. Instead, place it directly on `tool_result`"
            )
        yield f"{placed.path}.cache_control", str(_ttl(placed.block))


@cached
def _on_tools(tools: list[Json]) -> list[tuple[str, str]]:
    marked = [(index, tool, ttl) for index, tool in enumerate(tools) if (ttl := _ttl(tool))]
    for _, tool, _ in marked:
        if tool.get("defer_loading"):
            raise ApiError(
                f"Tool '{tool['name']}' cannot have both defer_loading=true and cache_control set."
            )
    return [(f"tools.{index}.cache_control", ttl) for index, _, ttl in marked]


def _automatic(body: Json) -> Iterator[tuple[str, str]]:
    """The breakpoint that top-level `cache_control` adds, unless the last block has it already."""
    if not (ttl := _ttl(body)):
        return
    backwards = (
        block
        for message in reversed(body["messages"])
        for block in reversed(as_blocks(message.get("content")))
    )
    marked = _ttl(next((block for block in backwards if block["type"] not in UNMARKABLE), {}))
    if marked is None:
        yield "cache_control", ttl
    elif marked != ttl:
        raise ApiError(
            f"cache_control: ttl='{ttl}' conflicts with ttl='{marked}' on the last cacheable block"
        )


def _ttl(holder: Json) -> str | None:
    control = holder.get("cache_control")
    return control.get("ttl", "5m") if control else None
