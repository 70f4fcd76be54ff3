"""When a stream's bytes arrive. A target that is too fast to tell gets no verdict."""

from itertools import pairwise

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import GATEWAY_DOCS, PASS, SHOULD, Fail, Verdicts, rule
from msgconform.harness.wire.events import BLOCK_DELTA, PING

LONGEST_SILENCE = 30.0
# One slow reply may be chance.
ROUNDS = 2
_PLAINLY_GRADUAL = 0.25
_LEAST_WRITING = 0.5


def spread(parsed: ParsedExchange) -> float:
    """The seconds over which the long part came: the tool input if there is one, or else all content."""
    timed = list(zip(parsed.stream.events if parsed.stream else (), parsed.event_times, strict=False))
    if parsed.intent.part == "tool-input":
        moments = [at for event, at in timed if event.part("delta").get("partial_json")]
        # Pings keep a client waiting just as well; the one that follows the first block's start is routine.
        moments += [at for event, at in timed if event.kind == PING][1:]
    else:
        moments = [at for event, at in timed if event.kind == BLOCK_DELTA]
    return max(moments) - min(moments) if moments else 0.0


def is_gradual(parsed: ParsedExchange) -> bool:
    return spread(parsed) >= _PLAINLY_GRADUAL


def _flows(parsed: ParsedExchange, part: str, what: str) -> Verdicts:
    """The time that a long reply takes beyond a short one went into writing it."""
    if not (
        parsed.compared(Purpose.LONGER) and parsed.intent.part == part and parsed.stream and parsed.seconds
    ):
        return
    longer = [parsed, *(one for one in parsed.earlier if one.intent.purpose is Purpose.LONGER)]
    shorter = [one.seconds for one in parsed.earlier if one not in longer]
    writing = min(one.seconds for one in longer) - max(shorter, default=parsed.seconds)
    if is_gradual(parsed):
        yield PASS
    elif len(longer) >= ROUNDS and writing >= _LEAST_WRITING and max(map(spread, longer)) < writing / 10:
        expected = f"{what} over the {writing:.1f} s that it took to write"
        yield Fail("the stream", expected, f"all of it within {spread(parsed):.2f} s")


@rule(
    "timing.not-buffered",
    SHOULD,
    "Deltas leave as they are generated, not all at the end.",
    GATEWAY_DOCS,
    needs="a server that takes half a second over 200 tokens",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from _flows(parsed, "text", "text")


@rule(
    "timing.tool-input-flows",
    SHOULD,
    "With eager_input_streaming, a long tool input arrives as it is generated, or pings do.",
    "fine-grained tool streaming docs",
    needs="a server that takes half a second over a long tool input",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from _flows(parsed, "tool-input", "input")


@rule(
    "timing.no-long-silence",
    SHOULD,
    f"Once a stream has begun, it is never silent for {LONGEST_SILENCE:g} s: pings fill the gaps.",
    GATEWAY_DOCS,
    needs=f"a stream that lasts over {LONGEST_SILENCE:g} s",
)
def _(parsed: ParsedExchange) -> Verdicts:
    arrivals = parsed.exchange.arrivals
    if parsed.stream and arrivals and arrivals[-1].seconds - arrivals[0].seconds > LONGEST_SILENCE:
        for before, after in pairwise(arrivals):
            if (gap := after.seconds - before.seconds) > LONGEST_SILENCE:
                yield Fail(f"byte {before.size}", "an event or a ping", f"silence for {gap:.0f} s")
        yield PASS
