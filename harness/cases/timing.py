"""A short and a long stream, whose difference in time is the time that the model took to write."""

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import streamed
from msgconform.harness.cases.tool_values import long_text, obtain_recording, recording
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.timing import ROUNDS, is_gradual
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json


def _time(session: Session, feature: str, body: Json, part: str) -> None:
    earlier: list[ParsedExchange] = []
    for _ in range(ROUNDS):
        earlier.append(
            session.reply_to(feature, streamed(body) | {"max_tokens": session.brief()["max_tokens"]})
        )
        earlier.append(session.reply_to(feature, streamed(body), Purpose.LONGER, list(earlier), part))
        if is_gradual(earlier[-1]):
            return


@case("timing", "timing.not-buffered")
def text(session: Session) -> None:
    _time(session, "streaming", session.body("Count from 1 to 200.", 200), "text")


@case("timing", "timing.tool-input-flows")
def tool_input(session: Session) -> None:
    # A short call shows cheaply whether the model will make one, and how to ask.
    short, _ = obtain_recording(session, recording(session, {"log": "calm"}, 64))
    long = recording(session, long_text(session), 512, eager_input_streaming=True)
    _time(session, "eager-input", short | long, "tool-input")
