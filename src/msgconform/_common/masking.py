"""Removes keys from traffic as it is captured, so that nothing downstream can leak one."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from urllib.parse import parse_qsl, quote, urlsplit

MASK = "***"
# Dummy keys are often short words ("x", "ollama") that a reply holds by chance, and masking those
# would damage what we judge. Servers echo keys in errors and headers, so there we go lower.
SHORTEST_KEY_IN_REPLY = 8
SHORTEST_KEY_IN_ERROR = 4

_LONGEST_USUAL_NAME = 100
_SECRET_NAME = re.compile(r"key|auth|secret|passw|cookie|credential|sig|(?<![a-z])token$", re.IGNORECASE)
_MCP_TOKEN = re.compile(rb'("authorization_token"\s*:\s*")((?:[^"\\]|\\.)++)')
_QUERY_PAIR = re.compile(r"(?<=[?&])([^=&]+)=([^&]*)")


def is_secret_name(name: str) -> bool:
    """Whether a header or query parameter of this name carries a credential."""
    return (_is_usual_name_secret if len(name) <= _LONGEST_USUAL_NAME else _is_secret)(name)


def _is_secret(name: str) -> bool:
    return _SECRET_NAME.search(name) is not None and name.lower() != "www-authenticate"


_is_usual_name_secret = lru_cache(maxsize=1024)(_is_secret)


def secrets_in(path: str, headers: Mapping[str, str]) -> list[str]:
    """The credentials that a request carries, without a scheme such as "Bearer"."""
    pairs = [*headers.items(), *parse_qsl(urlsplit(f"?{path.partition('?')[2]}").query)]
    return [value.split()[-1] for name, value in pairs if is_secret_name(name) and value.strip()]


class Masker:
    def __init__(self, secrets: Iterable[str]) -> None:
        spellings = {spelling for secret in secrets for spelling in _spellings(secret)}
        self._spellings = sorted(spellings, key=len, reverse=True)

    def body(self, body: bytes, *, is_error: bool = False) -> bytes:
        for spelling in self._spellings:
            if len(spelling) >= SHORTEST_KEY_IN_REPLY:
                body = body.replace(spelling, MASK.encode())
            elif is_error and len(spelling) >= SHORTEST_KEY_IN_ERROR:
                body = re.sub(rb'(?<!\w)%s(?!\w|"\s*:)' % re.escape(spelling), MASK.encode(), body)
        return body

    def text(self, text: str) -> str:
        return self.body(text.encode(errors="replace"), is_error=True).decode()

    def headers(self, headers: Mapping[str, str]) -> dict[str, str]:
        """With names in lower case."""
        return {name.lower(): self._header_value(name, value) for name, value in headers.items()}

    def _header_value(self, name: str, value: str) -> str:
        if not is_secret_name(name):
            return value if name.lower() == "content-type" else self.text(value)
        return f"Bearer {MASK}" if value.lower().startswith("bearer ") else MASK


def mcp_tokens_in(body: bytes) -> list[str]:
    return [match[2].decode(errors="replace") for match in _MCP_TOKEN.finditer(body)]


def mask_mcp_tokens(body: bytes) -> bytes:
    return _MCP_TOKEN.sub(rb"\g<1>" + MASK.encode(), body)


def mask_query(path: str) -> str:
    return _QUERY_PAIR.sub(lambda pair: f"{pair[1]}={MASK}" if is_secret_name(pair[1]) else pair[0], path)


def _spellings(secret: str) -> set[bytes]:
    in_json = json.dumps(secret)[1:-1]
    raw = secret.encode(errors="replace")
    return {raw, in_json.encode(), in_json.replace("/", "\\/").encode(), quote(raw, safe="").encode()}
