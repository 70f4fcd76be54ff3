"""Visits the content blocks of a request, with the two ways in which errors name their places."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from msgconform.mock_server.core.request import Json, Request, is_custom

Check = Callable[[Request], None]


def about(*subjects: str) -> Callable[[Check], Check]:
    """Spares a request the check if it has none of these among its `subjects`. No check has to say so."""

    def mark(check: Check) -> Check:
        vars(check).setdefault("subjects", set()).update(subjects)
        return check

    return mark


class PlacedBlock(NamedTuple):
    block: Json
    position: str
    """As in `messages.0.content.1.content.0`, for the `paths` of an error's details."""
    path: str
    """With the tags of enclosing blocks, as in `messages.0.content.1.tool_result.content.0`."""
    parent: Json
    """The message or block that holds it."""


def blocks_of(body: Json, *kinds: str) -> list[PlacedBlock]:
    return blocks_where(body, lambda block: block["type"] in kinds)


def blocks_where(
    body: Json, wanted: Callable[[Json], object], among: Iterable[int] | None = None
) -> list[PlacedBlock]:
    """In the order in which they end, so a nested block comes before the one that holds it.

    `among` limits the search to the messages with these indexes.
    """
    found = []

    def visit(blocks: list[Json], position: str, path: str, parent: Json) -> None:
        for index, block in enumerate(blocks):
            kind = block["type"]
            if kind in ("tool_result", "search_result") and isinstance(inner := block.get("content"), list):
                visit(inner, f"{position}.{index}.content", f"{path}.{index}.{kind}.content", block)
            elif kind == "document" and isinstance(inner := block["source"].get("content"), list):
                inner_path = f"{path}.{index}.document.source.content.content"
                visit(inner, f"{position}.{index}.source.content", inner_path, block)
            if wanted(block):
                found.append(PlacedBlock(block, f"{position}.{index}", f"{path}.{index}", parent))

    for index in range(len(body["messages"])) if among is None else among:
        message = body["messages"][index]
        if isinstance(content := message.get("content"), list):
            visit(content, f"messages.{index}.content", f"messages.{index}.content", message)
    return found


def tool_definitions(body: Json) -> list[tuple[str, Json]]:
    """Those in `tools`, then those that system messages add, each with its tagged path."""
    tools = [(f"tools.{index}", tool) for index, tool in enumerate(body.get("tools", ()))]
    tools += [
        (f"{placed.path}.tool_addition.tool.tool_definition.definition", placed.block["tool"]["definition"])
        for placed in blocks_of(body, "tool_addition")
        if placed.block["tool"]["type"] == "tool_definition"
    ]
    return [(f"{path}.{'custom' if is_custom(tool) else tool['type']}", tool) for path, tool in tools]


def answered_calls(request: Request) -> Iterator[tuple[str, Json, Json]]:
    """The path of each result of a client tool, its call and the result. They are known to pair up."""
    calls: dict[str, Json] = {}
    for turn in request.turns:
        calls.update((call["id"], call) for call in turn.of_type("tool_use"))
        for (index, position), result in turn.placed("tool_result"):
            yield f"messages.{index}.content.{position}.tool_result", calls[result["tool_use_id"]], result
