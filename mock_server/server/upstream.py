"""The server that is recorded: its address, and the sending of one request to it."""

import re
import secrets
from urllib.request import getproxies, proxy_bypass

import aiohttp
from yarl import URL

from msgconform._common.masking import mask_url
from msgconform._common.private_values import in_request
from msgconform._common.recording import Request
from msgconform._common.urls import is_loopback, parse_url
from msgconform.mock_server.core.errors import ApiError

CONNECT_SECONDS = 30
SILENCE_SECONDS = 600


class Upstream:
    def __init__(self, typed: str) -> None:
        url = parse_url(typed, "upstream", "let the client send it")
        path = re.sub("/+", "/", url.raw_path.decode().partition("?")[0]).rstrip("/")
        # A base URL, with or without its /v1, or the messages endpoint itself.
        root = path.removesuffix("/messages") if path.endswith(("/v1", "/messages")) else f"{path}/v1"
        self._root = f"{url.scheme}://{url.netloc.decode()}{root}"
        self._query = url.query.decode()
        is_direct = is_loopback(url.host) or proxy_bypass(url.host)
        self._proxy = None if is_direct else getproxies().get(url.scheme)
        self._via = f"1.1 msgconform-{secrets.token_hex(4)}"
        self._session: aiohttp.ClientSession | None = None
        self.secrets = in_request(f"{root}/messages?{self._query}", {})

    def __str__(self) -> str:
        return mask_url(f"{self._root}/messages").removesuffix("/messages")

    async def send(self, request: Request) -> aiohttp.ClientResponse:
        """Returns once the headers are in. The caller closes the response."""
        via = request.headers.get("via", "")
        if self._via in via:
            raise ApiError(f"The upstream {self} leads back to this mock.", 508)
        path, _, query = request.path.partition("?")
        query = "&".join(filter(None, [self._query, query]))
        url = URL(self._root + path.removeprefix("/v1") + (query and f"?{query}"), encoded=True)
        own = {"via": ", ".join(filter(None, [via, self._via])), "accept-encoding": "identity"}
        try:
            response = await self._client().request(
                request.method,
                url,
                headers={**request.headers, **own},
                data=request.body or None,
                allow_redirects=False,
                proxy=self._proxy,
                skip_auto_headers=("content-type", "user-agent", "accept"),
            )
        except (aiohttp.ClientError, TimeoutError) as error:
            raise ApiError(f"The upstream {self} gave no answer: {cause_of(error)}", 502) from None
        if response.status in (301, 302, 303, 307, 308) or not 200 <= response.status <= 599:
            response.close()
            # Passed on, a redirect would send the client and its key past the recorder.
            place = mask_url(response.headers.get("location", "no address"))
            raise ApiError(
                f"The upstream answered {response.status} with {place!a}. It is not followed.", 502
            )
        return response

    def _client(self) -> aiohttp.ClientSession:
        self._session = self._session or aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(sock_connect=CONNECT_SECONDS, sock_read=SILENCE_SECONDS),
        )
        return self._session

    async def close(self) -> None:
        if self._session:
            await self._session.close()


def cause_of(error: Exception) -> str:
    """Most of aiohttp's own messages quote the URL or the bytes received, and either may hold a key."""
    if isinstance(error, TimeoutError):
        return "timed out"
    return str(error) if isinstance(error, aiohttp.ClientConnectorError) else type(error).__name__
