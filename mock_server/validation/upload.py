"""From a multipart form to the file that it uploads."""

import mimetypes
import re
import warnings
from datetime import timedelta
from functools import cache

from aiohttp import BadContentDispositionHeader, BadContentDispositionParam, BodyPartReader, web
from aiohttp.http import HttpProcessingError

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.files import NewFile
from msgconform.mock_server.media import sniff_media_type
from msgconform.mock_server.validation.body import too_large
from msgconform.mock_server.validation.query import bounded_integer

MAX_FILENAME_CHARS = 500
MIN_LIFETIME_SECONDS = 3600
MAX_LIFETIME_SECONDS = 7_776_000
MAX_PARTS = 16
CHUNK_BYTES = 2**18
UNKNOWN_TYPE = "application/octet-stream"
MEDIA_TYPE = re.compile(r"[a-z0-9][a-z0-9!#$&^_.+-]{0,126}/[a-z0-9][a-z0-9!#$&^_.+-]{0,126}")


async def read_upload(http: web.Request, max_bytes: int) -> NewFile:
    if http.content_type != "multipart/form-data":
        raise ApiError("The request body must be multipart/form-data.")
    if (http.content_length or 0) > max_bytes:
        raise too_large(max_bytes)
    try:
        parts = await _read_parts(http, max_bytes)
    # aiohttp reports a malformed form with any of these.
    except (ValueError, AssertionError, RuntimeError, HttpProcessingError, web.RequestPayloadError, OSError):
        raise ApiError("The request body is not valid multipart/form-data.") from None
    if "file" not in parts:
        raise ApiError("file: Field required")
    lifetime = None
    if "expires_in_seconds" in parts:
        text = parts["expires_in_seconds"].content.decode(errors="replace")
        seconds = bounded_integer("expires_in_seconds", text, MIN_LIFETIME_SECONDS, MAX_LIFETIME_SECONDS)
        lifetime = timedelta(seconds=seconds)
    return _described(parts["file"], lifetime)


async def _read_parts(http: web.Request, max_bytes: int) -> dict[str, NewFile]:
    """Each part as it was sent, by name. Parts of other names count toward the limits and are ignored."""
    # These warnings would print a client's header as it is, control characters included.
    for category in (BadContentDispositionHeader, BadContentDispositionParam):
        warnings.simplefilter("ignore", category)
    parts: dict[str, NewFile] = {}
    reader = await http.multipart()
    size = 0
    for _ in range(MAX_PARTS + 1):
        if (part := await reader.next()) is None:
            return parts
        if not isinstance(part, BodyPartReader):
            raise ValueError
        chunks = []
        while not part.at_eof():
            chunks.append(await part.read_chunk(CHUNK_BYTES))
            if (size := size + len(chunks[-1])) > max_bytes:
                raise too_large(max_bytes)
        parts[part.name or ""] = NewFile(
            part.filename or "", part.headers.get("content-type", ""), b"".join(chunks)
        )
    raise ApiError(f"The form has more than {MAX_PARTS} parts.")


def _described(sent: NewFile, lifetime: timedelta | None) -> NewFile:
    filename = re.split(r"[/\\]", sent.filename)[-1].encode(errors="replace").decode()
    if len(filename) > MAX_FILENAME_CHARS:
        raise ApiError(f"file: the filename should have at most {MAX_FILENAME_CHARS} characters")
    mime_type = sent.mime_type.partition(";")[0].strip().lower()
    if mime_type == UNKNOWN_TYPE or not MEDIA_TYPE.fullmatch(mime_type):
        extension = "." + filename.rpartition(".")[2].lower()
        mime_type = sniff_media_type(sent.content) or _known_types().types_map[True].get(
            extension, UNKNOWN_TYPE
        )
    if not filename:
        suffix = None if mime_type == UNKNOWN_TYPE else _known_types().guess_extension(mime_type)
        filename = f"unnamed{suffix or ''}"
    return NewFile(filename, mime_type, sent.content, lifetime)


@cache
def _known_types() -> mimetypes.MimeTypes:
    """Python's own table, which unlike the module's functions does not depend on the machine."""
    return mimetypes.MimeTypes()
