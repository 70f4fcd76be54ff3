"""What of an exchange may be kept in a file: no key, and only the headers that belong to the protocol."""

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from msgconform._common.masking import Masker
from msgconform._common.private_values import Private, in_body, in_request
from msgconform._common.recording import Request, Response
from msgconform.mock_server.core.errors import ApiError

MAX_MCP_TOKENS = 100
"""Masking each takes a pass over the body."""
REQUEST_HEADERS = ("content-type", "anthropic-version", "anthropic-beta")
RESPONSE_HEADERS = (
    *("content-type", "content-disposition", "cache-control", "request-id"),
    *("retry-after", "retry-after-ms", "x-should-retry", "anthropic-ratelimit-*"),
)
# Bodies pass through decompressed, so their encoding and length end at this hop too.
_OF_ONE_HOP = re.compile(
    r"connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|host|expect|alt-svc|x-mock-.*"
    r"|content-length|(content|accept)-encoding|set-cookie|cookie|access-control-.*|strict-transport-security"
)


def refuse_too_many_tokens(body: bytes | None) -> None:
    """Stops at the first token too many, since a walk over the whole of such a body takes seconds."""
    if not body or body.count(b"authorization_token") <= MAX_MCP_TOKENS:
        return
    tokens: set[Private] = set()
    for _, _, private in in_body(body):
        if private.name == "authorization_token":
            tokens.add(private)
        if len(tokens) > MAX_MCP_TOKENS:
            raise ApiError(
                f"The mock can keep at most {MAX_MCP_TOKENS} MCP tokens of a request out of a recording."
            )


def masker_for(request: Request, of_upstream: Iterable[Private] = ()) -> Masker:
    """Labels stay, since they tell requests apart."""
    own = [one for one in in_request(request.path, request.headers, request.body) if not one.is_label]
    return Masker([*of_upstream, *own], request.body)


def redacted_request(request: Request, masker: Masker) -> Request:
    headers = only(request.headers, REQUEST_HEADERS)
    return Request(request.method, request.path, headers, request.body or b"").masked(masker)


def redacted_response(response: Response, masker: Masker) -> Response:
    return Response(response.status, only(response.headers, RESPONSE_HEADERS), response.body).masked(masker)


def only(headers: Mapping[str, str], patterns: tuple[str, ...]) -> dict[str, str]:
    """A value that could not stand in a header is left out."""
    return {
        name.lower(): value
        for name, value in headers.items()
        if re.fullmatch(r"[A-Za-z0-9-]+", name)
        and value.isprintable()
        and any(fnmatchcase(name.lower(), pattern) for pattern in patterns)
    }


def end_to_end(headers: Mapping[str, str]) -> dict[str, str]:
    """With names in lower case, and the values of a repeated header joined."""
    joined: dict[str, str] = {}
    for spelt, value in headers.items():
        if not _OF_ONE_HOP.fullmatch(name := spelt.lower()) and value.isprintable():
            joined[name] = f"{joined[name]}, {value}" if name in joined else value
    return joined
