"""Lets a browser call the API, on the real API's terms. The mock's own routes stay closed to it."""

import re

from aiohttp import web

from msgconform.mock_server.api.mounting import standard_path
from msgconform.mock_server.core.errors import ApiError

OPT_IN = "anthropic-dangerous-direct-browser-access"
HEADER_NAMES = re.compile(r"[\w!#$%&'*+.^`|~, -]*", re.ASCII)
PREFLIGHT_CACHE_SECONDS = 600


def is_open_to_browsers(request: web.Request) -> bool:
    return "origin" in request.headers and standard_path(request).startswith("/v1/")


def is_preflight(request: web.Request) -> bool:
    asks = request.method == "OPTIONS" and "access-control-request-method" in request.headers
    return asks and is_open_to_browsers(request)


def answer_preflight(request: web.Request) -> web.Response:
    asked = request.headers.get("access-control-request-headers", "")
    if not HEADER_NAMES.fullmatch(asked):
        raise ApiError("access-control-request-headers: not a list of header names")
    return web.Response(
        text="OK",
        headers={
            "access-control-allow-methods": "DELETE, GET, HEAD, OPTIONS, POST",
            "access-control-allow-headers": asked,
            "access-control-max-age": str(PREFLIGHT_CACHE_SECONDS),
        },
    )


def check_opt_in(request: web.Request) -> None:
    if "origin" in request.headers and request.headers.get(OPT_IN, "").lower() != "true":
        raise ApiError(f"CORS requests must set '{OPT_IN}' header", 401)


def add_cors_headers(request: web.Request, response: web.StreamResponse) -> None:
    if is_open_to_browsers(request):
        response.headers["access-control-allow-origin"] = "*"
        response.headers["access-control-expose-headers"] = "*"
