"""One request with its response: the only thing that rules ever see, wherever it came from."""

import re
import time
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from enum import StrEnum

from msgconform._common.recording import Request, Response

# Busy rather than broken: retried, and never a defect.
THROTTLE_STATUSES = frozenset({429, 503, 529})


class Endpoint(StrEnum):
    MESSAGES = "messages"
    COUNT_TOKENS = "count_tokens"
    MODELS = "models"
    OTHER = "other"


class Purpose(StrEnum):
    NO_KEY = "no-key"
    WRONG_KEY = "wrong-key"
    UNKNOWN_MODEL = "unknown-model"
    UNKNOWN_PATH = "unknown-path"
    # The rest relate a request to the earlier ones named in `Probe.against`.
    REPEAT = "repeat"
    TWIN = "twin"
    COUNT = "count"
    CUT = "cut"
    STOP = "stop"
    ADDS_TEXT = "adds-text"
    ADDS_SYSTEM = "adds-system"
    ADDS_HISTORY = "adds-history"
    ADDS_TOOL = "adds-tool"
    ADDS_TOOL_RESULT = "adds-tool-result"


@dataclass(frozen=True)
class Probe:
    """What the sender knew and the bytes do not show. A request with a `feature` is valid."""

    feature: str | None = None
    purpose: Purpose | None = None
    against: tuple[str, ...] = ()


class Breakage(StrEnum):
    CUT = "cut"
    STALLED = "stalled"
    UNDECODABLE = "undecodable"
    # We hung up, at our limit of time or size, on a target that may have been working.
    GAVE_UP = "gave-up"


@dataclass(frozen=True)
class TransportFault:
    kind: Breakage
    detail: str


@dataclass(frozen=True)
class Exchange:
    id: str
    endpoint: Endpoint
    request: Request
    response: Response | None
    probe: Probe = field(default_factory=Probe)
    fault: TransportFault | None = None
    # Scheme and host; a recording has none.
    origin: str = ""
    # Recorders strip headers, so a missing one means nothing in a recording.
    is_recording: bool = False
    was_retried: bool = False


def endpoint_of(request: Request) -> Endpoint:
    path = request.path.partition("?")[0].rstrip("/").lower()
    if request.method == "GET":
        return Endpoint.MODELS if path.endswith("/models") else Endpoint.OTHER
    if request.method != "POST":
        return Endpoint.OTHER
    if path.endswith(("/messages/count_tokens", "/count-tokens:rawpredict")):
        return Endpoint.COUNT_TOKENS
    # Bedrock and Vertex carry the same bodies under paths of their own, beside other makers' models.
    is_hosted = path.endswith(("/invoke", "rawpredict")) and (
        "anthropic" in path or b"anthropic_version" in (request.body or b"")
    )
    return Endpoint.MESSAGES if is_hosted or path.endswith("/messages") else Endpoint.OTHER


def retry_after_seconds(header: str) -> float | None:
    """None if the header is neither seconds nor an HTTP date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    except (ValueError, OverflowError):
        return None
