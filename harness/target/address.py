"""From a URL as people type it to the URLs of the endpoints."""

import re
from dataclasses import dataclass, replace

import httpx

from msgconform._common.masking import mask_url
from msgconform._common.urls import is_loopback, parse_url

_KNOWN_TAIL = re.compile(r"(/v1)?(/messages)?$", re.IGNORECASE)


@dataclass(frozen=True, repr=False)
class Address:
    origin: str
    messages_path: str
    query: str = ""
    # Only where a profile says that the list is not beside the messages endpoint.
    models_path: str | None = None

    def __str__(self) -> str:
        return self.origin + mask_url(self.path_for("/v1/messages"))

    @property
    def url(self) -> str:
        """Not masked."""
        return self.origin + self.path_for("/v1/messages")

    def path_for(self, standard_path: str) -> str:
        """Where this target has what the real API has at `standard_path`."""
        path, _, query = standard_path.partition("?")
        if path.startswith("/v1/messages"):
            path = self.messages_path + path.removeprefix("/v1/messages")
        elif path == "/v1/models" and self.models_path:
            path = self.models_path
        else:
            path = self.messages_path.rpartition("/")[0] + path.removeprefix("/v1")
        query = "&".join(filter(None, [self.query, query]))
        return f"{path}?{query}" if query else path

    @property
    def is_loopback(self) -> bool:
        return is_loopback(httpx.URL(self.origin).host)


def candidate_addresses(typed: str) -> list[Address]:
    """The likeliest reading first. Only a path that ends in neither /v1 nor /messages has several."""
    url = parse_url(typed, "target", "send it with --target-header")
    path = re.sub("/+", "/", url.raw_path.decode().partition("?")[0]).rstrip("/")
    path = _KNOWN_TAIL.sub(lambda tail: tail[0].lower(), path, count=1)
    query = "&".join(pair for pair in url.query.decode().split("&") if pair not in ("", "beta=true"))
    address = Address(f"{url.scheme}://{url.netloc.decode()}", path, query)
    if path.endswith("/messages"):
        tails = [""]
    elif path.endswith("/v1"):
        tails = ["/messages"]
    else:
        tails = ["/v1/messages", "/messages", ""] if path else ["/v1/messages"]
    return [replace(address, messages_path=path + tail) for tail in tails]
