"""What makes two requests the same one, however each was spelt."""

import re
from contextlib import suppress
from hashlib import blake2b
from urllib.parse import parse_qsl

import orjson

from msgconform._common.masking import is_secret_name, mask_mcp_tokens
from msgconform._common.recording import Request
from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

_BEFORE_THE_API = re.compile(r".*(?=/v1/(messages|models|files)\b)")
_BOUNDARY = re.compile(r'boundary="?([^";]+)')


def identity_of(request: Request) -> tuple[Json, Json]:
    """What must agree, and what only decides between recordings that do."""
    path, _, query = request.path.partition("?")
    pairs = [pair for pair in parse_qsl(query) if pair[0] != "beta" and not is_secret_name(pair[0])]
    body = _body(request)
    betas = {name.strip() for name in request.headers.get("anthropic-beta", "").split(",")}
    details = {
        "version": request.headers.get("anthropic-version"),
        "betas": sorted(betas),
        # Clients put the id of a session here, which differs in every run.
        "metadata": body.pop("metadata", None),
    }
    if body.get("stream") is False:
        del body["stream"]
    return {
        "endpoint": f"{request.method} {_BEFORE_THE_API.sub('', path, count=1)}",
        "query": "&".join(map("=".join, sorted(pairs))),
        "body": body,
    }, details


def key_of(value: Json) -> bytes:
    return blake2b(orjson.dumps(value, option=orjson.OPT_SORT_KEYS), digest_size=16).digest()


def _body(request: Request) -> Json:
    raw = mask_mcp_tokens(request.body or b"")
    with suppress(ApiError):
        return parse_json_object(raw)
    # A form gets a new random boundary each time it is sent.
    if boundary := _BOUNDARY.search(request.headers.get("content-type", "")):
        raw = raw.replace(boundary[1].encode(errors="replace"), b"")
    return (
        {"(not JSON)": f"{len(raw)} bytes, digest {blake2b(raw, digest_size=8).hexdigest()}"} if raw else {}
    )
