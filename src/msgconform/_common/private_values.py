"""Which values of a request may be credentials: all but those that are known to be harmless.

A list of secret names always misses one, so the lists here name what may be shown.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

import orjson

from msgconform._common.data import schema_files

LONGEST_LABEL = 11
DEEPEST_FIELD = 128

_OPEN_HEADER = re.compile(
    r"anthropic-(version|beta|dangerous-direct-browser-access)|(anthropic|x)-ratelimit-.*|(x-)?request-id"
    r"|retry-after(-ms)?|x-should-retry|x-stainless-.*|x-app|x-claude-code-session-id|x-mock-(session|fault)"
    r"|accept(-encoding|-language)?|content-(type|length|encoding|disposition)|transfer-encoding|connection"
    r"|keep-alive|host|user-agent|date|server|via|vary|allow|cache-control|www-authenticate|cf-ray"
    r"|access-control-.*|x-accel-buffering"
)
_OPEN_PARAMETERS = frozenset({"beta", "limit", "after_id", "before_id", "page", "api-version", "alt"})
# Shown whatever they hold: the prompt, schemas, and fields of the clouds and of a gateway's backends.
_FREE_FIELDS = frozenset(
    {"messages", "system", "output_config", "output_format", "anthropic_version", "anthropic_beta", "betas"}
    | {"stop", "response_format", "tool_choice", "reasoning", "reasoning_effort", "stream_options", "user"}
    | {"input", "instructions", "text", "include", "contents", "systemInstruction", "system_instruction"}
    | {"generationConfig", "generation_config", "toolConfig", "tool_config", "safetySettings"}
)
_PLACEHOLDERS = (
    "true false null none yes no on off default dummy test fake mock empty unused ignored anything whatever"
    " placeholder example password secret token key local ollama vllm openai anthropic claude"
)
# Small numbers, dates, and the names of Claude models.
_HARMLESS = re.compile(r"|\d{1,4}|\d\.\d{1,2}|\d{4}-\d\d-\d\d|claude-(haiku|sonnet|opus|\d)[a-z\d.-]{0,30}")
_WORDS = re.compile(r"[A-Za-z][a-z]{0,11}( [A-Za-z][a-z]{0,11}){0,3}")
# A name never decides whether a value is shown, only how hard we look for its echoes.
_SECRET_NAME = re.compile(r"key|auth|secret|passw|pwd|cookie|credential|sig|jwt|token(?!s)", re.IGNORECASE)

_USERINFO = re.compile(r"(?<=//)[^/?#\s]+(?=@)")
_PARAMETER = re.compile(r"(?:(?<=[?&#])|(?<=\\u0026))(?:([^=&#?\\]*+)=)?((?:\\/|[^&#\\])++)")
_BEFORE_THE_API = re.compile(r"[^?#]*(?=/v1/(?:messages|models|files)\b)")
_SEGMENT = re.compile(r"(?<=/)[\w~=-]{20,}+(?=/|$)")
_RANDOM_RUN = re.compile(r"(?=[a-z]{0,11}\d)[a-z\d]{12}", re.IGNORECASE)
_JSON_TOKEN = re.compile(rb'"((?:[^"\\]|\\.)*+)"?(\s*+:)?|[{}\[\]]', re.DOTALL)


class Private(NamedTuple):
    """A value as it is spelt in its place, and the name that it stands under."""

    name: str
    value: str

    @property
    def is_label(self) -> bool:
        """Such as a tenant's name: too short or plain for a key, and not called one."""
        is_plain = len(self.value) <= LONGEST_LABEL or is_words(self.value)
        return is_plain and not is_secret_name(self.name)


class Span(NamedTuple):
    start: int
    end: int
    private: Private


def is_secret_name(name: str) -> bool:
    return _SECRET_NAME.search(name) is not None and name.lower() != "www-authenticate"


def is_words(value: str) -> bool:
    return _WORDS.fullmatch(value) is not None


def is_common(value: str) -> bool:
    """Whether the value is everyone's: it protects nothing, and traffic holds it by chance."""
    if _HARMLESS.fullmatch(value):
        return True
    return len(value) < 40 and value.isidentifier() and value.lower() in _common_words()


@cache
def _common_words() -> frozenset[str]:
    return _words_in("*.json").union(_PLACEHOLDERS.split())


def _words_in(schemas: str) -> frozenset[str]:
    """The names and constants in them."""
    text = "".join(path.read_text("utf-8") for path in schema_files(schemas))
    return frozenset(re.findall(r'"([a-z][a-z_\d]*)"', text))


def _is_private(name: str, value: str) -> bool:
    return is_secret_name(name) or not is_common(value)


def is_private_header(name: str, value: str) -> bool:
    is_open = _is_open_header(name) if len(name) < 100 else False
    return not is_open and _is_private(name, value)


@lru_cache(maxsize=1024)
def _is_open_header(name: str) -> bool:
    return _OPEN_HEADER.fullmatch(name.lower()) is not None and not is_secret_name(name)


def in_headers(headers: Mapping[str, str]) -> list[Private]:
    return [Private(name.lower(), value) for name, value in headers.items() if is_private_header(name, value)]


def in_url(url: str) -> Iterator[Span]:
    """Of a URL or a path: its user, a token in the path that leads to the API, and its parameters."""
    start = 0
    if user := _USERINFO.search(url.partition("?")[0]):
        yield Span(*user.span(), Private("password", user[0]))
        start = user.end()
    if base := _BEFORE_THE_API.match(url):
        for segment in _SEGMENT.finditer(base[0], start):
            if _RANDOM_RUN.search(segment[0]):
                yield Span(*segment.span(), Private("", segment[0]))
    for pair in _PARAMETER.finditer(url):
        name, value = pair[1] or "", pair[2]
        is_anchor = not name and url[pair.start() - 1] == "#"
        if not (name in _OPEN_PARAMETERS or is_anchor) and _is_private(name, value):
            yield Span(*pair.span(2), Private(name, value))


def in_body(body: bytes | None) -> Iterator[Span]:
    """The strings of a JSON request outside the protocol's fields. The body may be malformed or cut short."""
    if not body or body.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] != b"{" or _is_plainly_open(body):
        return
    # The key at each level of nesting; an array has none.
    keys: list[str] = []
    for token in _JSON_TOKEN.finditer(body):
        if token[1] is None:
            keys = [*keys, ""] if token[0] in b"{[" else keys[:-1]
            if len(keys) > DEEPEST_FIELD:
                return
        elif token[2]:
            keys[-1:] = [token[1].decode(errors="replace")]
        else:
            yield from _in_string([key for key in keys if key], token)


def _in_string(path: list[str], token: re.Match[bytes]) -> Iterator[Span]:
    if path[:2] == ["requests", "params"]:
        path = path[2:]
    if not path or path == ["requests", "custom_id"]:
        return
    # Latin-1 keeps the offsets.
    value = token[1].decode("latin-1")
    if path[-2:] in (["mcp_servers", "url"], ["source", "url"]):
        spans = list(in_url(value))
    elif not _is_open_field(path) and value and _is_private(path[-1], value):
        spans = [Span(0, len(value), Private(path[-1], value))]
    else:
        return
    for start, end, (name, _) in spans:
        spelt = token[1][start:end].decode(errors="replace")
        yield Span(token.start(1) + start, token.start(1) + end, Private(name, spelt))


def _is_open_field(path: list[str]) -> bool:
    field, *members = path
    if path[-1] == "authorization_token":
        return False
    if field in _FREE_FIELDS:
        return True
    if field == "metadata":
        return members[:1] in ([], ["user_id"])
    # What a tool's own members hold, such as its schema, is the user's to name.
    members = members[:1] if field == "tools" else members
    return field in _open_fields() and _member_names().issuperset(members)


@cache
def _open_fields() -> frozenset[str]:
    schemas = (orjson.loads(path.read_bytes()) for path in schema_files("request-2*.json"))
    return frozenset(name for schema in schemas for name in schema["properties"] if not is_secret_name(name))


@cache
def _member_names() -> frozenset[str]:
    """With the members in which a gateway's backends describe a tool."""
    return _words_in("request-*.json") | {
        "function",
        "parameters",
        "functionDeclarations",
        "function_declarations",
    }


def _is_plainly_open(body: bytes) -> bool:
    """Spares most requests the slow walk."""
    if b'"authorization_token"' in body or b'"url"' in body:
        return False
    try:
        return all(_is_wholly_open([name], value) for name, value in orjson.loads(body).items())
    except (orjson.JSONDecodeError, RecursionError):
        return False


def _is_wholly_open(path: list[str], value: Any) -> bool:
    if not _is_open_field(path):
        return False
    if path[0] in _FREE_FIELDS:
        return True
    if path == ["tools"] and isinstance(value, list):
        return all(isinstance(tool, dict) and _member_names().issuperset(tool) for tool in value)
    if isinstance(value, dict):
        return all(_is_wholly_open([*path, name], member) for name, member in value.items())
    return not isinstance(value, list) or all(_is_wholly_open(path, member) for member in value)


def in_request(path: str, headers: Mapping[str, str], body: bytes | None = None) -> list[Private]:
    return [*in_headers(headers), *(span.private for span in (*in_url(path), *in_body(body)))]
