"""One request as long as an agent's session, which shows whether long prompts are silently cut."""

import secrets

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import WEATHER, assistant, plain_words, user
from msgconform.harness.cases.prompt import control
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.rules.overflow import is_cut
from msgconform.harness.rules.prompt import LEAST_GROWTH_TOKENS, growth
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

# Just beyond the largest window that servers have by default.
_WORDS = 2**15 + 32
# Enough for a cut at that size to show.
_PLAIN_WORDS = 36_000
_ROUNDS = 32


def _fresh(words: int) -> str:
    """No prompt cache may hide any of it from the count."""
    return f"{secrets.randbelow(10**6):06} {plain_words(words)}"


def _session_of(session: Session, words: int) -> Json:
    """Each kind of text is as long as it gets in real requests."""
    system, description, question, output = (words * share // 100 for share in (6, 3, 45, 12))
    rounds = max(2, _ROUNDS * words // _WORDS)
    each = (words - system - description - question - output) // rounds + 1
    turns = [user(_fresh(question))]
    for number in range(rounds):
        answer = parts.result(plain_words(each + output * (number == 1)), f"toolu_{number}")
        turns += [assistant([parts.text("Next."), parts.call(f"toolu_{number}")]), user([answer])]
    return session.brief(turns, system=_fresh(system), tools=[WEATHER | {"description": _fresh(description)}])


def _look_for_a_cut(session: Session, words: int, *, in_every_form: bool) -> None:
    """In plain forms, where nothing but their length can be why words are not counted."""
    short, longer = control(session)
    if growth(longer, short) < LEAST_GROWTH_TOKENS:
        raise Blocked("the input count does not follow the prompt")
    turns = [turn for _ in range(_ROUNDS) for turn in (user(_fresh(words // _ROUNDS)), assistant("Noted."))]
    forms = [
        session.brief([*turns, user("Say hello.")]),
        session.brief(_fresh(words)),
        session.brief(parts.tool_turns(results=[parts.result(_fresh(words))]), tools=[WEATHER]),
    ]
    for body in forms if in_every_form else forms[:1]:
        parsed = session.send(session.post(body), Intent(purpose=Purpose.LONG))
        if is_cut(parsed) or not parsed.is_accepted:
            return


@case("long", "prompt.long-session-arrives", "accepts.long-session", cost=lambda _: 60_000)
def session_(session: Session) -> None:
    window = session.facts.window
    is_small = window is not None and window < _WORDS * 5 // 4
    words = session.facts.words_that_fit(_WORDS) if is_small else _WORDS
    parsed = session.reply_to("long-session", _session_of(session, words))
    is_whole = (parsed.input_tokens or 0) >= words
    if is_whole:
        session.amend(parsed, purpose=Purpose.LONG)
    if window and is_small:
        # A refusal costs nothing.
        _look_for_a_cut(session, window * 5 // 4, in_every_form=not is_whole)
    elif not is_whole:
        _look_for_a_cut(session, _PLAIN_WORDS, in_every_form=True)
