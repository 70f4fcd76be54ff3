"""Answers that a case can have the backend give."""

from dataclasses import dataclass, field, replace

from msgconform.harness.exchange.backend import Api, Ending
from msgconform.harness.gateway.protocols.base import BackendRequest, BackendResponse, StagedAnswer
from msgconform.harness.gateway.rendering import Item, error_of, events_of, plainly, refusal, streaming
from msgconform.harness.wire.values import Json, as_object, as_objects

# Long enough for a gateway to have passed on what came before.
_SETTLING_SECONDS = 0.15
_OVERLOADED = "Overloaded"


@dataclass(frozen=True)
class Refusal:
    status: int
    text: str
    headers: dict[str, str] = field(default_factory=dict)
    # Where OpenAI's API says the same in other words: its text and its code.
    in_chat: tuple[str, str] | None = None

    def __call__(self, call: BackendRequest) -> BackendResponse:
        text, code = self.in_chat if self.in_chat and call.api is Api.CHAT else (self.text, None)
        return refusal(call.api, self.status, text, self.headers, code)


def first_then(first: StagedAnswer, later: StagedAnswer, call: BackendRequest) -> BackendResponse:
    return (later if call.earlier_attempts else first)(call)


def with_headers(message: Json, headers: dict[str, str], call: BackendRequest) -> BackendResponse:
    answer = plainly(message, call)
    return replace(answer, headers={**answer.headers, **headers})


def breaking_off(message: Json, ending: Ending, silence: float, call: BackendRequest) -> BackendResponse:
    """Stops half-way through the last block or, in an empty message, right after its opening."""
    if not call.wants_stream and ending is Ending.ERROR and call.api is Api.CHAT:
        # As OpenRouter does, having sent its status before the model failed.
        return replace(refusal(call.api, 529, _OVERLOADED), status=200, ending=ending)
    if not call.wants_stream:
        whole = plainly(message, call)
        half = whole.body[: len(whole.body) // 2]
        return replace(whole, steps=[half, _SETTLING_SECONDS + silence], ending=Ending.CUT)
    items = events_of(message, call)
    carrying = _carrying_last_block(items)
    sent: list[Item] = [
        *items[: carrying[len(carrying) // 2] if carrying else 1],
        _SETTLING_SECONDS + silence,
    ]
    if ending is Ending.ERROR:
        sent.append(error_of(call.api, 529, _OVERLOADED))
    return replace(streaming(sent, call), ending=ending)


def slowly(
    message: Json, seconds: float, call: BackendRequest, *, with_pings: bool = False
) -> BackendResponse:
    """Spreads the last block over that time."""
    if not call.wants_stream:
        whole = plainly(message, call)
        return replace(whole, steps=[seconds, *whole.steps])
    items = events_of(message, call)
    carrying = _carrying_last_block(items)
    pause: list[Item] = [seconds / (len(carrying) - 1)]
    if with_pings:
        pause.append({"type": "ping"})
    for position in reversed(carrying[1:]):
        items[position:position] = pause
    return streaming(items, call)


def _carrying_last_block(items: list[Item]) -> list[int]:
    """The positions of the events with its text or its arguments."""
    kinds = [(position, kind) for position, item in enumerate(items) if (kind := _carried(as_object(item)))]
    return [position for position, kind in kinds if kind == kinds[-1][1]]


def _carried(event: Json) -> str | None:
    delta = as_object(next(iter(as_objects(event.get("choices"))), event).get("delta"))
    keys = ("text", "content", "partial_json", "tool_calls", "thinking", "reasoning_content")
    return next((key for key in keys if delta.get(key)), None)
