"""What makes two requests the same one, however each was spelt."""

import re
from contextlib import suppress
from hashlib import blake2b
from urllib.parse import parse_qsl

import orjson

from msgconform._common.masking import mask_fields, mask_url
from msgconform._common.private_values import in_request, is_secret_name
from msgconform._common.recording import Request
from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.behaviours.clouds.model_names import plain_name
from msgconform.mock_server.behaviours.clouds.paths import as_plain_request
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

_BEFORE_THE_API = re.compile(r".*(?=/v1/(messages|models|files)\b)")
_BOUNDARY = re.compile(r'boundary="?([^";]+)')


def identity_of(request: Request) -> tuple[Json, Json]:
    """What must agree, and what only decides between recordings that do."""
    request = as_plain_request(request)
    # A new recording has these masked. In an older one they may be what sets it apart.
    privates = [one for one in in_request(request.path, {}, request.body) if not one.is_label]
    path, _, query = mask_url(request.path, privates).partition("?")
    pairs = [pair for pair in parse_qsl(query) if pair[0] != "beta" and not is_secret_name(pair[0])]
    body = _body(request, mask_fields(request.body or b"", privates))
    betas = {name.strip() for name in request.headers.get("anthropic-beta", "").split(",")}
    details = {
        "version": request.headers.get("anthropic-version"),
        "betas": sorted(betas),
        "private": sorted(one.value for one in privates if not is_secret_name(one.name)),
        # Clients put the id of a session here, which differs in every run.
        "metadata": body.pop("metadata", None),
    }
    if isinstance(model := body.get("model"), str):
        details["model"], body["model"] = model, plain_name(model)
    if body.get("stream") is False:
        del body["stream"]
    return {
        "endpoint": f"{request.method} {_BEFORE_THE_API.sub('', path, count=1)}",
        "query": "&".join(map("=".join, sorted(pairs))),
        "body": body,
    }, details


def key_of(value: Json) -> bytes:
    return blake2b(orjson.dumps(value, option=orjson.OPT_SORT_KEYS), digest_size=16).digest()


def _body(request: Request, raw: bytes) -> Json:
    with suppress(ApiError):
        return parse_json_object(raw)
    # A form gets a new random boundary each time it is sent.
    if boundary := _BOUNDARY.search(request.headers.get("content-type", "")):
        raw = raw.replace(boundary[1].encode(errors="replace"), b"")
    return (
        {"(not JSON)": f"{len(raw)} bytes, digest {blake2b(raw, digest_size=8).hexdigest()}"} if raw else {}
    )
