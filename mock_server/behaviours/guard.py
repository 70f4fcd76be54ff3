"""Decides who may use the control routes."""

from hmac import compare_digest
from ipaddress import ip_address

from aiohttp import web

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.settings import TOKEN_VARIABLE
from msgconform.mock_server.state.mock_state import STATE

TOKEN_HEADER = "x-mock-token"


def check_access(http: web.Request) -> None:
    state = http.app[STATE]
    # The mock serves no page, so any page that calls it is from another origin.
    if "origin" in http.headers or http.headers.get("sec-fetch-site", "none") != "none":
        raise ApiError("A web page cannot use the mock's control routes.", 403)
    if (token := state.settings.control_token) is not None:
        if not compare_digest(ascii(http.headers.get(TOKEN_HEADER, "").strip()), ascii(token)):
            raise ApiError(f"The control routes need the mock's token in the {TOKEN_HEADER} header.", 401)
    elif state.is_exposed:
        raise ApiError(f"Beyond loopback, the control routes need a token: set {TOKEN_VARIABLE}.", 403)
    elif not is_loopback(_host(http)):
        # A page can pass for our origin by pointing its own name at this machine.
        raise ApiError(f"Call the control routes at localhost or 127.0.0.1, or set {TOKEN_VARIABLE}.", 403)


def _host(http: web.Request) -> str:
    named = http.headers.get("host", "localhost").lower()
    return named[1:].partition("]")[0] if named.startswith("[") else named.partition(":")[0]


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
