"""Visits the content blocks of a request, with the two ways in which errors name their places."""

from collections.abc import Iterator
from typing import NamedTuple

from msgconform.mock_server.request import Json, is_custom


class Placed(NamedTuple):
    block: Json
    position: str
    """As in `messages.0.content.1.content.0`, for the `paths` of an error's details."""
    path: str
    """With the tags of enclosing blocks, as in `messages.0.content.1.tool_result.content.0`."""
    parent: Json
    """The message or block that holds it."""


def message_blocks(body: Json) -> Iterator[Placed]:
    """In the order in which they end, so a nested block comes before the one that holds it."""
    for index, message in enumerate(body["messages"]):
        if isinstance(content := message.get("content"), list):
            place = f"messages.{index}.content"
            yield from _walk(content, place, place, message)


def _walk(blocks: list[Json], position: str, path: str, parent: Json) -> Iterator[Placed]:
    for index, block in enumerate(blocks):
        here = Placed(block, f"{position}.{index}", f"{path}.{index}", parent)
        kind = block["type"]
        if kind in ("tool_result", "search_result") and isinstance(inner := block.get("content"), list):
            yield from _walk(inner, f"{here.position}.content", f"{here.path}.{kind}.content", block)
        elif kind == "document" and isinstance(inner := block["source"].get("content"), list):
            inner_path = f"{here.path}.document.source.content.content"
            yield from _walk(inner, f"{here.position}.source.content", inner_path, block)
        yield here


def blocks_of(body: Json, *kinds: str) -> list[Placed]:
    return [placed for placed in message_blocks(body) if placed.block["type"] in kinds]


def tool_definitions(body: Json) -> list[tuple[str, Json]]:
    """Those in `tools`, then those that system messages add, each with its tagged path."""
    tools = [(f"tools.{index}", tool) for index, tool in enumerate(body.get("tools", ()))]
    tools += [
        (f"{placed.path}.tool_addition.tool.tool_definition.definition", placed.block["tool"]["definition"])
        for placed in blocks_of(body, "tool_addition")
        if placed.block["tool"]["type"] == "tool_definition"
    ]
    return [(f"{path}.{'custom' if is_custom(tool) else tool['type']}", tool) for path, tool in tools]


def continues_thread(body: Json) -> bool:
    """Such a request leaves out its tools and the earlier messages."""
    return (body.get("thread") or {}).get("type") == "continue"
