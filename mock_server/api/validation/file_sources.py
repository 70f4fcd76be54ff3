"""Replaces each `file` source with the file's content, so that nothing later needs the store."""

from base64 import b64encode

from msgconform.mock_server.api.validation.walk import PlacedBlock, blocks_of
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.work import Computation, load_of_bytes
from msgconform.mock_server.model.media.formats import IMAGE_TYPES, sniff_media_type
from msgconform.mock_server.state.files import FileStore, StoredFile

FITTING_TYPES = {
    "image": IMAGE_TYPES,
    "document": ("application/pdf", "text/plain"),
}


def inline_file_sources(body: Json, files: FileStore, max_bytes: int) -> Computation[None]:
    """The new source is a `base64` or `text` one that keeps the `file_id`, for citations."""
    total = 0
    for placed in blocks_of(body, "image", "document", "container_upload"):
        block = placed.block
        if block["type"] == "container_upload":
            if placed.parent["role"] == "user":
                files.find_unexpired(block["file_id"])
        elif block["source"]["type"] == "file":
            file = files.find_unexpired(block["source"]["file_id"])
            if (total := total + file.size_bytes) > max_bytes:
                raise ApiError(f"{placed.path}: the files of one request may hold at most {max_bytes} bytes")
            yield load_of_bytes(total)
            block["source"] = {**_source(file, placed), "file_id": file.id}


def _source(file: StoredFile, placed: PlacedBlock) -> Json:
    kind = placed.block["type"]
    path = f"{placed.path}.{kind}.source.file"
    if file.mime_type not in FITTING_TYPES[kind]:
        raise ApiError(
            f"{path}: Unsupported {kind} file format: {file.mime_type}. "
            f"Supported formats: {', '.join(FITTING_TYPES[kind])}"
        )
    if file.mime_type == "text/plain":
        return {"type": "text", "media_type": "text/plain", "data": file.content.decode(errors="replace")}
    # The block declares no type of its own, so an image cannot contradict it.
    actual = sniff_media_type(file.content)
    media_type = actual if actual in FITTING_TYPES["image"] and kind == "image" else file.mime_type
    return {"type": "base64", "media_type": media_type, "data": b64encode(file.content).decode()}
