"""One request of a gateway to its backend, and what the backend did about it."""

from dataclasses import dataclass
from enum import StrEnum

from msgconform._common.recording import Request, Response


class Ending(StrEnum):
    """Each value completes "the backend ..."."""

    WHOLE = "sent all of its answer"
    ERROR = "reported an error after its HTTP 200"
    CUT = "broke the connection in the middle of its answer"
    STALLED = "fell silent in the middle of its stream"
    EARLY = "ended its stream before the reply was finished"
    CANCELLED = "had more to send when the gateway hung up"


@dataclass(frozen=True)
class Objection:
    """Something in a request for which the imitated provider refuses it."""

    kind: str
    path: str
    words: str
    source: str


@dataclass(frozen=True)
class BackendExchange:
    # The name of its protocol; None if the backend does not serve what was asked for.
    protocol: str | None
    # The method and the path, with the field that is not served, if that is the trouble.
    route: str
    request: Request
    # The body is not compressed, and has all that the backend would have sent had the gateway listened.
    response: Response
    ending: Ending
    # From the request's arrival.
    first_byte_seconds: float
    seconds: float
    provider: str
    objections: tuple[Objection, ...] = ()
    # Its reply came with a signature or with reasoning, which a provider may want back.
    has_state: bool = False
    # Serves the backend by itself, with the same answer.
    command: str = ""

    @property
    def broke_off(self) -> bool:
        return self.ending not in (Ending.WHOLE, Ending.CANCELLED)

    @property
    def has_failed(self) -> bool:
        return self.broke_off or self.response.status >= 400
