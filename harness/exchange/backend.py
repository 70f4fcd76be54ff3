"""One request of a gateway to its backend, and what the backend did about it."""

from dataclasses import dataclass
from enum import StrEnum

from msgconform._common.recording import Request, Response


class Api(StrEnum):
    MESSAGES = "Messages"
    CHAT = "Chat Completions"
    # One that the backend lacks, such as OpenAI's Responses.
    OTHER = "other"


class Ending(StrEnum):
    """Each value completes "the backend ..."."""

    WHOLE = "sent all of its answer"
    ERROR = "reported an error after its HTTP 200"
    CUT = "broke the connection in the middle of its answer"
    STALLED = "fell silent in the middle of its stream"
    EARLY = "ended its stream before the reply was finished"
    CANCELLED = "had more to send when the gateway hung up"


@dataclass(frozen=True)
class BackendExchange:
    api: Api
    request: Request
    # The body is not compressed, and has all that the backend would have sent had the gateway listened.
    response: Response
    ending: Ending
    # From the request's arrival.
    first_byte_seconds: float
    seconds: float

    @property
    def broke_off(self) -> bool:
        return self.ending not in (Ending.WHOLE, Ending.CANCELLED)

    @property
    def has_failed(self) -> bool:
        return self.broke_off or self.response.status >= 400
