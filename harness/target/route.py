"""The way to a target: httpx with its proxy and certificate variables, acting on nothing that it is sent."""

import os
import socket
import ssl
from http.cookiejar import CookieJar
from urllib.request import getproxies, proxy_bypass_environment  # type: ignore[attr-defined]

import httpx

from msgconform._common.errors import MsgconformError
from msgconform._common.urls import is_loopback
from msgconform.harness.target.address import Address

_AUTHORITY_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR")
_HEADERS = "msgconform.headers"


class _NoCookies(CookieJar):
    def extract_cookies(self, response: object, request: object) -> None:
        pass


def open_http(address: Address) -> httpx.Client:
    try:
        is_direct = address.is_loopback and _proxy_for(address) is None
        is_plain = is_direct and address.origin.startswith("http:")
        return httpx.Client(
            # Loading the authorities takes longer than many requests.
            verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if is_plain else _trusting_context(),
            trust_env=not is_direct,
            # A kept connection that the server has just closed would look like its fault.
            limits=httpx.Limits(max_keepalive_connections=0),
            cookies=_NoCookies(),
            event_hooks={"response": [_set_headers_aside]},
        )
    except ImportError:
        raise MsgconformError("a SOCKS proxy needs one more package: pip install 'httpx[socks]'") from None
    except (ValueError, httpx.InvalidURL):
        # The value is left out, since it may hold a password.
        raise MsgconformError(
            "HTTP_PROXY, HTTPS_PROXY, ALL_PROXY or NO_PROXY is unusable; a proxy is like http://HOST:PORT"
        ) from None


def _trusting_context() -> ssl.SSLContext:
    variable = next(filter(os.environ.get, _AUTHORITY_VARIABLES), None)
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        cause = "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise MsgconformError(f"cannot read {variable or 'the bundled authorities'}: {cause}") from None


def through_proxy(address: Address) -> str:
    """For a diagnosis, since an answer or a failure may be the proxy's."""
    return f" through the proxy at {proxy}" if (proxy := _proxy_for(address)) else ""


def _proxy_for(address: Address) -> str | None:
    """The host and port of the proxy that the variables name for this target."""
    proxies, target = getproxies(), httpx.URL(address.origin)
    named = proxies.get(target.scheme) or proxies.get("all")
    if not named or proxy_bypass_environment(target.netloc.decode(), proxies):
        return None
    proxy = httpx.URL(named if "://" in named else f"http://{named}")
    # A proxy elsewhere cannot reach this machine's loopback, and one that is down is not needed for it.
    if address.is_loopback and not (is_loopback(proxy.host) and _is_listening(proxy)):
        return None
    return proxy.netloc.decode()


def _is_listening(proxy: httpx.URL) -> bool:
    port = proxy.port or (443 if proxy.scheme == "https" else 80)
    try:
        socket.create_connection((proxy.host, port), timeout=1).close()
    except (OSError, OverflowError):
        return False
    return True


def _set_headers_aside(reply: httpx.Response) -> None:
    """httpx prepares to follow a redirect even when it will not, and fails on a malformed location."""
    reply.extensions[_HEADERS] = dict(reply.headers.items())
    reply.headers.pop("location", None)


def headers_of(reply: httpx.Response) -> dict[str, str]:
    headers: dict[str, str] = reply.extensions[_HEADERS]
    return headers
