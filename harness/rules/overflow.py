"""A prompt beyond the context window. Clients compact their history when they recognise the refusal."""

from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    GATEWAY_DOCS,
    HELD,
    MUST,
    SHOULD,
    Broken,
    Undecided,
    Verdicts,
    expect,
    rule,
)

# After each of these Claude Code was seen to compact, but for the last, which its gateway docs name.
RECOGNISED = (
    *("prompt is too long", "input is too long", "maximum context length", "context_length_exceeded"),
    *("exceeds the available context size", "exceeds the context window"),
    *("exceeds the maximum number of tokens allowed", "longer than the model's context length"),
    "prompt_too_long",
)


def is_recognisable(seen: Seen) -> bool:
    return any(words in seen.body.lower() for words in RECOGNISED)


def _overflows(seen: Seen) -> bool:
    return seen.probe.purpose is Purpose.OVERFLOW and seen.was_taken


@rule(
    "overflow.not-truncated",
    MUST,
    "A prompt that does not fit is refused, not cut.",
    ERROR_DOCS,
    loses="part of a long prompt",
)
def _(seen: Seen) -> Verdicts:
    if not _overflows(seen):
        return
    words = (seen.exchange.request.body or b"").count(b" ")
    if not seen.is_accepted:
        yield HELD
    elif seen.input_tokens and seen.input_tokens < words * 0.9:
        yield Broken(
            "the status", f"HTTP 400 for {words:,} words", f"HTTP 200 with {seen.input_tokens:,} tokens"
        )
    else:
        yield Undecided("the server took the prompt, so its window is larger than stated")


@rule(
    "overflow.is-400",
    MUST,
    "A prompt that does not fit gets HTTP 400, not a failure that clients retry in vain.",
    ERROR_DOCS,
    loses="the sign that a prompt is too long",
)
def _(seen: Seen) -> Verdicts:
    if _overflows(seen) and not seen.is_accepted:
        yield expect(seen.status in (400, 413), "the status", "HTTP 400", seen.outcome)


@rule(
    "overflow.wording",
    SHOULD,
    'The refusal says "prompt is too long", or other words after which Claude Code compacts.',
    GATEWAY_DOCS,
)
def _(seen: Seen) -> Verdicts:
    if _overflows(seen) and seen.status == 400:
        yield expect(is_recognisable(seen), "error.message", "prompt is too long: ...", seen.outcome)
