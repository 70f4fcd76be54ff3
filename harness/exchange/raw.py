"""One request with its response: the only thing that rules ever see, wherever it came from."""

import re
import time
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from enum import StrEnum

from msgconform._common.recording import Request, Response
from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.wire.values import body_object

# Busy rather than broken: retried, and never a defect.
THROTTLE_STATUSES = frozenset({429, 503, 529})


class Endpoint(StrEnum):
    MESSAGES = "messages"
    COUNT_TOKENS = "count_tokens"
    MODELS = "models"
    MODEL = "model"
    BATCH = "batch"
    BATCHES = "batches"
    BATCH_RESULTS = "batch results"
    BATCH_DELETION = "batch deletion"
    FILE = "file"
    FILES = "files"
    FILE_DELETION = "file deletion"
    OTHER = "other"


class Cloud(StrEnum):
    BEDROCK = "Bedrock"
    VERTEX = "Vertex"


class Purpose(StrEnum):
    NO_KEY = "no-key"
    WRONG_KEY = "wrong-key"
    UNKNOWN_MODEL = "unknown-model"
    UNKNOWN_PATH = "unknown-path"
    # A model, batch or file that does not exist, or no longer does.
    UNKNOWN_ID = "unknown-id"
    CONCURRENT = "concurrent"
    OVERFLOW = "overflow"
    # Long enough to be cut, though it may fit.
    LONG = "long"
    # A tool without a schema is declared. If refused, it is compared with two tools that are invalid.
    PREDEFINED = "predefined"
    # As large as Claude Code's first request. The probe's part is the window, if known.
    FULL_SIZE = "full-size"
    # The tool's schema allows one value for each parameter.
    FIXED_INPUT = "fixed-input"
    SDK_CREATE = "sdk-create"
    SDK_STREAM = "sdk-stream"
    SDK_TOOL_LOOP = "sdk-tool-loop"
    SDK_ERROR = "sdk-error"
    # In gateway mode, the backend answers as staged: in some way, slowly, or to a client that leaves.
    STAGED = "staged"
    PACED = "paced"
    HANG_UP = "hang-up"
    # The rest relate a request to the earlier ones named in `Probe.against`.
    REPEAT = "repeat"
    TWIN = "twin"
    COUNT = "count"
    CUT = "cut"
    STOP = "stop"
    NEAR_STOP = "near-stop"
    ADDS = "adds"
    # The request has a constraint, such as a tool choice, that the earlier one lacks.
    CONSTRAINED = "constrained"
    # The same picture or page, in a larger file.
    PADDED = "padded"
    # Words are added in awkward spots. The earlier requests have none, and the same in plain text.
    MOVED = "moved"
    LONGER = "longer"
    CACHE_WRITE = "cache-write"
    CACHE_READ = "cache-read"
    CACHE_MISS = "cache-miss"
    NEXT_PAGE = "next-page"
    LOOKUP = "lookup"
    # The backend sends awkwardly what it sent plainly before.
    QUIRK = "quirk"


class Standing(StrEnum):
    """Overrides a feature's tier for one target."""

    PROMISED = "promised"
    EXCUSED = "excused"


@dataclass(frozen=True)
class Intent:
    """What the sender knew and the bytes do not show. A request with a `feature` is valid."""

    feature: str | None = None
    purpose: Purpose | None = None
    against: tuple[str, ...] = ()
    # What sets the request apart from the one that it is compared with.
    part: str | None = None
    # Why the request is invalid.
    flaw: str | None = None
    standing: Standing | None = None
    # What the official SDK raised that it should not have, or failed to.
    sdk_trouble: str | None = None
    # A step of a search, which a smaller request will stand for in the report.
    is_step: bool = False
    # The status in a user's own fixture.
    status: int | None = None
    # The request is the smallest that is refused, and without this part it is accepted.
    refused_part: str | None = None
    # Plain text of the same length is refused in the same way.
    overflows: bool = False


class TransportFaultKind(StrEnum):
    CUT = "cut"
    STALLED = "stalled"
    UNDECODABLE = "undecodable"
    # We hung up, at our limit of time or size, on a target that may have been working.
    GAVE_UP = "gave-up"
    # We hung up on a stream that went far beyond the tokens that we meant to pay for.
    OVERRAN = "overran"

    @property
    def is_our_doing(self) -> bool:
        return self in (TransportFaultKind.GAVE_UP, TransportFaultKind.OVERRAN)


@dataclass(frozen=True)
class TransportFault:
    kind: TransportFaultKind
    detail: str


@dataclass(frozen=True)
class Arrival:
    """By this many seconds after the request, the body had this many bytes."""

    seconds: float
    size: int


@dataclass(frozen=True)
class Exchange:
    id: str
    endpoint: Endpoint
    request: Request
    response: Response | None
    intent: Intent = field(default_factory=Intent)
    fault: TransportFault | None = None
    # Scheme and host; a recording has none.
    origin: str = ""
    arrivals: tuple[Arrival, ...] = ()
    # Recorders strip headers, so a missing one means nothing in a recording.
    is_recording: bool = False
    was_retried: bool = False
    # What the backend saw of it, in gateway mode and for the messages endpoint; None otherwise.
    backend_exchanges: tuple[BackendExchange, ...] | None = None
    # The backend answered as a case had staged, not as the mock would.
    is_staged: bool = False


_BEDROCK_STREAM = "/invoke-with-response-stream"
_ROUTES = (
    ("POST", r"/messages/count_tokens|/count-tokens:rawpredict", Endpoint.COUNT_TOKENS),
    ("POST", r"/messages", Endpoint.MESSAGES),
    ("GET", r"/models", Endpoint.MODELS),
    ("GET", r"/v1/models/[^/]+", Endpoint.MODEL),
    ("POST", r"/messages/batches(/[^/]+/cancel)?", Endpoint.BATCH),
    ("GET", r"/messages/batches/[^/]+", Endpoint.BATCH),
    ("GET", r"/messages/batches", Endpoint.BATCHES),
    ("GET", r"/messages/batches/[^/]+/results", Endpoint.BATCH_RESULTS),
    ("DELETE", r"/messages/batches/[^/]+", Endpoint.BATCH_DELETION),
    ("POST", r"/v1/files", Endpoint.FILE),
    ("GET", r"/v1/files/[^/]+", Endpoint.FILE),
    ("GET", r"/v1/files", Endpoint.FILES),
    ("DELETE", r"/v1/files/[^/]+", Endpoint.FILE_DELETION),
)


def endpoint_of(request: Request) -> Endpoint:
    path = request.path.partition("?")[0].rstrip("/").lower()
    for method, tail, endpoint in _ROUTES:
        if request.method == method and re.search(f"({tail})$", path):
            return endpoint
    if request.method != "POST" or not cloud_of(request):
        return Endpoint.OTHER
    # At the same paths the clouds serve other makers' models, and Claude's older Text Completions.
    sent = body_object(request.body) or {}
    is_claude = "anthropic" in path or b"anthropic_version" in (request.body or b"")
    if not is_claude or ("prompt" in sent and "messages" not in sent):
        return Endpoint.OTHER
    return Endpoint.COUNT_TOKENS if path.endswith("/count-tokens") else Endpoint.MESSAGES


def cloud_of(request: Request) -> Cloud | None:
    """Whose path this is. A cloud carries the API's bodies under paths of its own."""
    path = request.path.partition("?")[0].rstrip("/").lower()
    if path.endswith(("/invoke", _BEDROCK_STREAM, "/count-tokens")):
        return Cloud.BEDROCK
    return Cloud.VERTEX if path.endswith("rawpredict") else None


def path_asks_for_stream(request: Request) -> bool:
    return request.path.partition("?")[0].rstrip("/").lower().endswith(_BEDROCK_STREAM)


def retry_after_seconds(header: str) -> float | None:
    """None if the header is neither seconds nor an HTTP date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return None
