"""From a multipart form to the file that it uploads."""

import io
import mimetypes
import re
from datetime import timedelta
from functools import cache

from msgconform.mock_server.api.body import read_bytes
from msgconform.mock_server.api.exchange import Exchange, header_parameters
from msgconform.mock_server.api.validation.form import STRETCH_BYTES, FormPart, read_form
from msgconform.mock_server.api.validation.query import bounded_integer
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import Work
from msgconform.mock_server.model.media.formats import sniff_media_type
from msgconform.mock_server.state.files import NewFile

MAX_FILENAME_CHARS = 500
MIN_LIFETIME_SECONDS = 3600
MAX_LIFETIME_SECONDS = 7_776_000
LIFETIME_BYTES_READ = 100
UNKNOWN_TYPE = "application/octet-stream"
MEDIA_TYPE = re.compile(r"[a-z0-9][a-z0-9!#$&^_.+-]{0,126}/[a-z0-9][a-z0-9!#$&^_.+-]{0,126}")


def read_upload(exchange: Exchange, max_bytes: int) -> Work[NewFile]:
    content_type = exchange.headers.get("content-type", "")
    if content_type.partition(";")[0].strip().lower() != "multipart/form-data":
        raise ApiError("The request body must be multipart/form-data.")
    boundary = header_parameters(content_type).get("boundary", "")
    return _uploaded(boundary, (yield from read_bytes(exchange, max_bytes)))


def _uploaded(boundary: str, form: bytes) -> NewFile:
    """Parts of other names count toward the limits and are ignored."""
    parts = read_form(form, boundary)
    if "file" not in parts:
        raise ApiError("file: Field required")
    lifetime = None
    if "expires_in_seconds" in parts:
        text = str(parts["expires_in_seconds"].content[:LIFETIME_BYTES_READ], errors="replace")
        seconds = bounded_integer("expires_in_seconds", text, MIN_LIFETIME_SECONDS, MAX_LIFETIME_SECONDS)
        lifetime = timedelta(seconds=seconds)
    return _described(parts["file"], lifetime)


def _described(sent: FormPart, lifetime: timedelta | None) -> NewFile:
    filename = re.split(r"[/\\]", sent.filename)[-1].encode(errors="replace").decode()
    if len(filename) > MAX_FILENAME_CHARS:
        raise ApiError(f"file: the filename should have at most {MAX_FILENAME_CHARS} characters")
    content = _copied(sent.content)
    mime_type = sent.content_type.partition(";")[0].strip().lower()
    if mime_type == UNKNOWN_TYPE or not MEDIA_TYPE.fullmatch(mime_type):
        extension = "." + filename.rpartition(".")[2].lower()
        mime_type = sniff_media_type(content) or _known_types().types_map[True].get(extension, UNKNOWN_TYPE)
    if not filename:
        suffix = None if mime_type == UNKNOWN_TYPE else _known_types().guess_extension(mime_type)
        filename = f"unnamed{suffix or ''}"
    return NewFile(filename, mime_type, content, lifetime)


def _copied(content: memoryview) -> bytes:
    """A stretch at a time, since a copy lets no other thread run."""
    copy = io.BytesIO()
    copy.writelines(content[at : at + STRETCH_BYTES] for at in range(0, len(content), STRETCH_BYTES))
    return copy.getvalue()


@cache
def _known_types() -> mimetypes.MimeTypes:
    """Python's own table, which unlike the module's functions does not depend on the machine."""
    return mimetypes.MimeTypes()
