"""A prompt beyond the context window. Clients compact their history when they recognise the refusal."""

import re

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    GATEWAY_DOCS,
    MUST,
    PASS,
    SHOULD,
    Fail,
    Inconclusive,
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


def is_recognisable(parsed: ParsedExchange) -> bool:
    return any(words in parsed.body.lower() for words in RECOGNISED)


def _overflows(parsed: ParsedExchange) -> bool:
    return parsed.intent.purpose is Purpose.OVERFLOW and parsed.was_taken


@rule(
    "overflow.not-truncated",
    MUST,
    "A prompt that does not fit is refused, not cut.",
    ERROR_DOCS,
    loses="part of a long prompt",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if not _overflows(parsed):
        return
    words = _words(parsed)
    if not parsed.is_accepted:
        yield PASS
    elif parsed.input_tokens and parsed.input_tokens < words * 0.9:
        yield Fail(
            "the status", f"HTTP 400 for {words:,} words", f"HTTP 200 with {parsed.input_tokens:,} tokens"
        )
    else:
        yield Inconclusive("the server took the prompt, so its window is larger than stated")


def _words(parsed: ParsedExchange) -> int:
    return (parsed.exchange.request.body or b"").count(b" ")


def is_cut(parsed: ParsedExchange) -> bool:
    """Each word is a token or more."""
    return 0 < (parsed.input_tokens or 0) < _words(parsed) * 0.95


@rule(
    "prompt.long-session-arrives",
    MUST,
    "A session of over 32,768 tokens is refused or reaches the model whole: every word is counted.",
    ERROR_DOCS,
    loses="part of a long prompt",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is not Purpose.LONG or not parsed.was_taken:
        return
    if is_cut(parsed):
        yield Fail(
            "usage", f"{_words(parsed):,} input tokens or more, or HTTP 400", f"{parsed.input_tokens:,}"
        )
    elif parsed.input_tokens or parsed.status in (400, 413):
        yield PASS


@rule(
    "overflow.is-400",
    MUST,
    "A prompt that does not fit gets HTTP 400, not a failure that clients retry in vain.",
    ERROR_DOCS,
    loses="the sign that a prompt is too long",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if _overflows(parsed) and not parsed.is_accepted:
        yield expect(parsed.status in (400, 413), "the status", "HTTP 400", parsed.outcome)


@rule(
    "overflow.wording",
    SHOULD,
    'The refusal says "prompt is too long", or other words after which Claude Code compacts.',
    GATEWAY_DOCS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if _overflows(parsed) and parsed.status == 400:
        yield expect(is_recognisable(parsed), "error.message", "prompt is too long: ...", parsed.outcome)


_ABOUT_LENGTH = re.compile(
    r"too long|context[ _](length|size|window|limit)|maximum context|too many (input )?tokens", re.IGNORECASE
)


def says_too_long(parsed: ParsedExchange) -> bool:
    """How a client reads a refusal. Whether the window is really full, only an experiment shows."""
    return parsed.error is not None and _ABOUT_LENGTH.search(parsed.body) is not None
