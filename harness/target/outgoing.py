"""A request before it is sent, and what it can cost by our own count."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from msgconform._common.masking import AUTH_HEADERS
from msgconform._common.recording import Request
from msgconform.harness.wire.values import Json, as_count, as_objects, encode, type_of

# Where a request sets no usable limit, its stream is cut after about this many tokens.
UNCAPPED_TOKENS = 64
_BYTES_PER_TOKEN = 3
# The API adds a system prompt for tools, renders each page and image, and bills what its own tools fetch.
_TOOLS_OVERHEAD, _MEDIA_OVERHEAD, _SERVER_TOOL_OVERHEAD = 600, 2000, 20_000
SERVER_TOOLS = ("web_", "code_execution", "tool_search")


@dataclass(frozen=True)
class Outgoing:
    """A request as the real API would get it; the client fits it to the target."""

    method: str
    path: str
    body: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=lambda: {"anthropic-version": "2023-06-01"})
    auth_headers: tuple[str, ...] = AUTH_HEADERS
    has_wrong_key: bool = False
    timeout: float | None = None
    # Upper estimates of what the request is billed.
    input_tokens: int = 0
    output_tokens: int = 0
    # In gateway mode, how the backend is to answer, as `msgconform backend --answer` takes it.
    staged: str | None = None

    @property
    def cost(self) -> int:
        return self.input_tokens + self.output_tokens

    def as_request(self) -> Request:
        return Request(self.method, self.path, self.headers, self.body)

    def with_headers(self, headers: Mapping[str, str]) -> "Outgoing":
        return replace(self, headers={**self.headers, **headers})

    def with_betas(self, *betas: str) -> "Outgoing":
        return self.with_headers({"anthropic-beta": ",".join(betas)}) if betas else self

    def cut_early(self) -> "Outgoing":
        """For a stream whose reply does not matter: we hang up long before a large max_tokens."""
        return replace(self, output_tokens=min(self.output_tokens, UNCAPPED_TOKENS))


def message_request(body: Json, path: str = "/v1/messages") -> Outgoing:
    data = encode(body)
    tools = as_objects(body.get("tools"))
    input_tokens = (
        len(data) // _BYTES_PER_TOKEN
        + _TOOLS_OVERHEAD * bool(tools)
        + _MEDIA_OVERHEAD * data.count(b'"type":"base64"')
    )
    limit = as_count(body.get("max_tokens")) or UNCAPPED_TOKENS
    server_work = _SERVER_TOOL_OVERHEAD * any(type_of(tool).startswith(SERVER_TOOLS) for tool in tools)
    return Outgoing("POST", path, data, input_tokens=input_tokens, output_tokens=limit + server_work)
