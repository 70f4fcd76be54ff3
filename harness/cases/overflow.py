"""A prompt that is longer than the context window."""

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import streamed
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session

# Five words, each a token or more, in as few bytes as can be.
_PHRASE = "we go up to it "


def _words(facts: TargetFacts) -> int:
    return (facts.window or 0) * 5 // 4


@case("overflow", "overflow.*", cost=lambda facts: _words(facts) + 200)
def too_long(session: Session) -> None:
    if not session.facts.window:
        raise Blocked("the context window is unknown; give context_window in a profile")
    body = session.brief(_PHRASE * (_words(session.facts) // 5) + "now")
    # A refusal costs nothing, so at most one of the two is paid for.
    for form in (body, streamed(body)):
        if session.send(session.post(form), Intent(purpose=Purpose.OVERFLOW)).is_accepted:
            return
