"""Removes private values from traffic as it is captured, so that nothing downstream can leak one."""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping
from itertools import accumulate, islice
from typing import AnyStr

from msgconform._common.echoes import Echo, echoes_of
from msgconform._common.private_values import (
    Private,
    Span,
    in_body,
    in_url,
    is_private_header,
    is_secret_name,
)

MASK = "***"
# Each takes some passes over a body. Any further values are masked only where they were sent.
MAX_ECHOES = 200

_MASK = MASK.encode()
AUTH_HEADERS = ("x-api-key", "authorization")
_URL = re.compile(r"""https?:(?:\\?/){2}(?:\\/|\\u0026|[^\s"'<>\\])++""")
_MODEL = re.compile(rb'"model"\s*:\s*"([^"]*)')
_PROSE = re.compile(r"([A-Za-z][a-z]{0,11}+([ _.,-]++|$))++")
_DELTA = re.compile(rb'"(?:text|thinking|partial_json)"\s*:\s*"((?:[^"\\]|\\.)*+)')
# A key that nothing else gives away, as when a gateway's error quotes its own: sk-..., or a JWT.
_STRAY_KEY = re.compile(rb"sk-(?<![\w-]sk-)[\w-]{20,}|eyJ(?<![\w-]eyJ)[\w-]{8,}+\.eyJ[\w-]++\.[\w-]*")


class Masker:
    """Masks the given values where they were sent, and wherever they are echoed."""

    def __init__(self, privates: Iterable[Private], request: bytes | None = None, public: str = "") -> None:
        """Bar the key, no value is secret that stands in `public`, or in the `request` as model or prose."""
        self._privates = dict.fromkeys(privates)
        self._echoes: list[Echo] = []
        if not self._privates:
            return
        said = mask_fields(request or b"", self._privates)
        names = b" ".join([public.encode(errors="replace"), *_MODEL.findall(said)])
        likeliest = sorted(self._privates, key=lambda private: not is_secret_name(private.name))
        echoes = (echo for private in likeliest for echo in echoes_of(private))
        self._echoes = [echo for echo in islice(echoes, MAX_ECHOES) if not _is_public(echo, said, names)]

    def request_body(self, body: bytes) -> bytes:
        return self.body(mask_fields(body, self._privates))

    def body(self, body: bytes, *, is_error: bool = False) -> bytes:
        if self._echoes:
            spans = [span for echo in self._echoes for span in echo.spans(body, is_error=is_error)]
            body = _replaced(body, spans, _MASK)
            if b"content_block_delta" in body:
                body = self._across_deltas(body)
        if is_error and b"http" in body:
            # A gateway's error may quote its backend's URL, key and all.
            text = _URL.sub(lambda url: mask_url(url[0]), body.decode("latin-1"))
            body = text.encode("latin-1")
        return body

    def _across_deltas(self, stream: bytes) -> bytes:
        """A stream may cut a value into pieces. The first becomes the mask, and the others go."""
        pieces = list(_DELTA.finditer(stream))
        whole = b"".join(piece[1] for piece in pieces)
        spans = _merged(span for echo in self._echoes for span in echo.spans(whole, is_error=False))
        starts = [0, *accumulate(len(piece[1]) for piece in pieces)] if spans else []
        kept, done = [], 0
        for start, end in spans:
            for number in range(bisect_right(starts, start) - 1, bisect_right(starts, end - 1)):
                shift = pieces[number].start(1) - starts[number]
                kept += [stream[done : max(start, starts[number]) + shift], _MASK * (starts[number] <= start)]
                done = min(end, starts[number + 1]) + shift
        return b"".join([*kept, stream[done:]])

    def text(self, text: str) -> str:
        return self.body(text.encode(errors="replace"), is_error=True).decode(errors="replace")

    def path(self, path: str) -> str:
        masked = mask_url(path, self._privates).encode(errors="replace")
        return mask_stray_keys(self.body(masked)).decode(errors="replace")

    def headers(self, headers: Mapping[str, str]) -> dict[str, str]:
        """With names in lower case."""
        return {name.lower(): self._header(name.lower(), value) for name, value in headers.items()}

    def _header(self, name: str, value: str) -> str:
        if (name, value) in self._privates or is_secret_name(name):
            return _masked_header(value)
        if name == "content-type":
            media_type, mark, parameters = value.partition(";")
            return media_type + mark + (parameters and self.text(parameters))
        return self.text(mask_url(value) if name == "location" else value)


def _is_public(echo: Echo, request: bytes, names: bytes) -> bool:
    raw = echo.value.encode(errors="replace")
    is_prose = not echo.is_credential and _PROSE.fullmatch(echo.value) and raw in request
    return bool(is_prose) or (raw in names and echo.name not in AUTH_HEADERS)


def mask_url(url: str, only: Collection[Private] | None = None) -> str:
    """Of a URL or a path."""
    return _replaced(url, _chosen(in_url(url), only), MASK)


def mask_fields(body: bytes, only: Collection[Private]) -> bytes:
    """A request's body without these values in their places, and otherwise byte for byte."""
    return _replaced(body, _chosen(in_body(body), only), _MASK) if only else body


def _chosen(spans: Iterable[Span], only: Collection[Private] | None) -> list[tuple[int, int]]:
    values = {private.value for private in only or ()}
    return [(start, end) for start, end, private in spans if only is None or private.value in values]


def mask_headers(headers: Mapping[str, str]) -> dict[str, str]:
    """Leaves only what is known to be harmless, and where a redirect leads."""
    return {
        name: _masked_header(value) if name != "location" and is_private_header(name, value) else value
        for name, value in headers.items()
    }


def mask_stray_keys(text: bytes) -> bytes:
    return _STRAY_KEY.sub(_MASK, text) if b"sk-" in text or b".eyJ" in text else text


def _masked_header(value: str) -> str:
    return f"Bearer {MASK}" if value.lower().startswith("bearer ") else MASK


def _merged(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if merged and start < merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _replaced(text: AnyStr, spans: Iterable[tuple[int, int]], mask: AnyStr) -> AnyStr:
    kept: list[AnyStr] = []
    done = 0
    for start, end in _merged(spans):
        kept.append(text[done:start])
        done = end
    kept.append(text[done:])
    return mask.join(kept)
