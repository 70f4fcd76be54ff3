"""What the images and documents of a request hold. A URL is never fetched, so its content is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from msgconform.mock_server.core.request import Json, as_blocks
from msgconform.mock_server.model.media import reading as media


@dataclass(frozen=True)
class Document:
    unit: Literal["text", "page", "block"]
    texts: Sequence[str]
    """The whole text, or that of each page or block."""


def open_image(source: Json) -> media.Image | None:
    try:
        return media.read_image(_data(source))
    except media.UnreadableMedia:
        return None


def open_document(source: Json) -> Document:
    if source["type"] == "text":
        return Document("text", [source["data"]])
    if source["type"] == "content":
        blocks = as_blocks(source["content"])
        return Document("block", [block["text"] if block["type"] == "text" else "" for block in blocks])
    try:
        return Document("page", media.read_pdf(_data(source)).pages)
    except media.UnreadableMedia:
        return Document("page", [""])


def fetched_document(fetch_result: Json) -> Json:
    """Fetched media stay closed: they are outside the limit on the work of reading a request's own."""
    document: Json = fetch_result["content"]
    source = document["source"]
    has_media = source["type"] == "base64" or any(
        block["type"] == "image" for block in as_blocks(source.get("content"))
    )
    return {**document, "source": {"type": "url", "url": fetch_result["url"]}} if has_media else document


def _data(source: Json) -> bytes:
    if source["type"] != "base64":
        raise media.UnreadableMedia
    return media.decode_base64(source["data"])
