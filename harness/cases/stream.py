"""The same request streamed and not, and several streams at once."""

from concurrent.futures import ThreadPoolExecutor

from msgconform.harness.cases.base import case
from msgconform.harness.cases.chance import breaks
from msgconform.harness.cases.parts import assistant, plain_words, streamed, user
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.comparisons import TWIN_ROUNDS, twins_agree, wording
from msgconform.harness.rules.integrity import CONCURRENT_WORDS
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_AIMS = ("*-as-unstreamed", "stream.end-is-real", "usage.repeat-has-same-input")
# A model with two wordings gives one to every stream and the other to the rest once in 2,000 tries.
_MOST_ROUNDS = 6
_NEED_STEADY_REPLIES = (
    "stream.same-content-as-unstreamed",
    "stream.same-outline-as-unstreamed",
    "stream.end-is-real",
    "usage.stream-output-as-unstreamed",
)


def compare_forms(session: Session, feature: str, body: Json, unstreamed: ParsedExchange) -> None:
    """Alternates the two forms for as long as they differ in a way that repeats."""
    earlier = [unstreamed]
    for round_number in range(1, _MOST_ROUNDS + 1):
        stream = session.reply_to(feature, streamed(body), Purpose.TWIN, list(earlier))
        has_varied = any(one.wants_stream and wording(one) != wording(stream) for one in earlier)
        if twins_agree(stream, unstreamed) or has_varied or round_number == _MOST_ROUNDS:
            return
        if round_number >= TWIN_ROUNDS:
            if not breaks(stream, *_NEED_STEADY_REPLIES):
                return
            session.amend(stream, purpose=None)
        again = session.reply_to(feature, body)
        if wording(again) != wording(unstreamed):
            return
        earlier += [stream, again]


def _compare(session: Session, prompt: str) -> None:
    body = session.body(prompt, 48)
    # The first request warms any prompt cache, which can change the counts and even the text.
    cold = session.reply_to("plain-message", body)
    compare_forms(
        session, "plain-message", body, session.reply_to("plain-message", body, Purpose.REPEAT, [cold])
    )


@case("stream", *_AIMS, quick=True)
def plain_text(session: Session) -> None:
    _compare(
        session,
        "Repeat exactly: the ferry leaves the north pier at noon, calls at both of the islands, "
        "waits there for the tide and is home again well before dark",
    )


@case("stream", *_AIMS, "stream.characters-survive", "message.text-decoded")
def awkward_text(session: Session) -> None:
    _compare(session, 'Repeat exactly: café 世界の港 🙂🚢 "quoted" back\\slash\n\ndata: [DONE]\n  end')


@case("stream", "stream.concurrent-unmixed", "accepts.concurrency")
def concurrent(session: Session) -> None:
    def ask(word: str) -> ParsedExchange:
        body = session.body(f"Repeat exactly: {' and '.join([word] * 4)}")
        return session.ask("concurrency", streamed(body), Purpose.CONCURRENT)

    with ThreadPoolExecutor(len(CONCURRENT_WORDS)) as pool:
        list(pool.map(ask, CONCURRENT_WORDS))


@case("stream")
def with_context(session: Session) -> None:
    """A part that is lost in only one form shows in the input count."""
    history = [user(plain_words(40)), assistant(plain_words(40)), user("Say hello.")]
    body = session.brief(history, system=plain_words(40))
    unstreamed = session.reply_to("system-string", body)
    session.ask("system-string", streamed(body), Purpose.TWIN, [unstreamed])
