"""Lets a browser call the API, on the real API's terms. The mock's own routes stay closed to it."""

import re

from msgconform.mock_server.api.exchange import Exchange, Response
from msgconform.mock_server.core.errors import ApiError

OPT_IN = "anthropic-dangerous-direct-browser-access"
HEADER_NAMES = re.compile(r"[\w!#$%&'*+.^`|~, -]*", re.ASCII)
PREFLIGHT_CACHE_SECONDS = 600


def check(exchange: Exchange) -> Response | None:
    """Answers a preflight, and refuses a browser that has not opted in."""
    headers = exchange.headers
    if "origin" not in headers:
        return None
    is_preflight = exchange.method == "OPTIONS" and "access-control-request-method" in headers
    if is_preflight and exchange.api_path.startswith("/v1/"):
        return _preflight_response(headers.get("access-control-request-headers", ""))
    if exchange.route.endpoint != "control" and headers.get(OPT_IN, "").lower() != "true":
        raise ApiError(f"CORS requests must set '{OPT_IN}' header", 401)
    return None


def _preflight_response(asked: str) -> Response:
    if not HEADER_NAMES.fullmatch(asked):
        raise ApiError("access-control-request-headers: not a list of header names")
    headers = {
        "content-type": "text/plain; charset=utf-8",
        "access-control-allow-methods": "DELETE, GET, HEAD, OPTIONS, POST",
        "access-control-allow-headers": asked,
        "access-control-max-age": str(PREFLIGHT_CACHE_SECONDS),
    }
    return Response(200, headers, b"OK")


def add_headers(exchange: Exchange, response: Response) -> None:
    if "origin" in exchange.headers and exchange.api_path.startswith("/v1/"):
        response.headers["access-control-allow-origin"] = "*"
        response.headers["access-control-expose-headers"] = "*"
