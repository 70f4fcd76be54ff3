"""A message's content as blocks, and the text in them."""

from typing import Any

from msgconform.harness.wire.values import Json, as_object, as_objects, as_text, type_of


def text_block(text: Any) -> Json:
    return {"type": "text", "text": as_text(text)}


def blocks_of(message: Json) -> list[Json]:
    content = as_object(message).get("content")
    return [text_block(content)] if isinstance(content, str) else as_objects(content)


def text_in(blocks: list[Json]) -> str:
    return "".join(as_text(block.get("text")) for block in blocks if type_of(block) == "text")
