"""Requests that the real API refuses: invalid bodies, bad keys, unknown models and paths."""

from functools import partial

from msgconform.harness.exchange.flaws import FLAWS, Flaw
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose, Standing
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    PASS,
    SHOULD,
    Fail,
    Inconclusive,
    Unsupported,
    Verdicts,
    expect,
    rule,
)

# These say nothing of what the server made of the body.
_BEFORE_VALIDATION = (401, 402, 403, 413)
_KEYS_UNCHECKED = Unsupported("the server does not check keys")


def _was_validated(parsed: ParsedExchange) -> bool:
    return bool(parsed.flaws) and parsed.was_taken and parsed.status not in _BEFORE_VALIDATION


def _refuses(flaw: Flaw, parsed: ParsedExchange) -> Verdicts:
    if flaw not in parsed.flaws or not _was_validated(parsed):
        return
    if parsed.is_accepted:
        part = f" ({parsed.intent.part})" if parsed.intent.part else ""
        yield Fail("the status", f"HTTP 400 for {flaw.request}{part}", parsed.outcome)
    elif parsed.status >= 500:
        yield Inconclusive(f"the server failed on it with HTTP {parsed.status}")
    else:
        yield PASS


for _flaw in FLAWS:
    _summary = f"The server refuses {_flaw.request}."
    rule(f"refuses.{_flaw.name}", SHOULD, _summary, "API reference; errors of the real API")(
        partial(_refuses, _flaw)
    )


@rule(
    "error.invalid-request-is-400",
    SHOULD,
    "An invalid request is refused with HTTP 400: not 422, not a 5xx that clients retry, not in a stream.",
    ERROR_DOCS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    # In a recording, the model may be unknown as well, or the server may have failed by chance.
    is_ambiguous = parsed.exchange.is_recording and parsed.status in (404, 500, 502, 504)
    if _was_validated(parsed) and not parsed.is_accepted and not is_ambiguous:
        yield expect(
            parsed.status == 400, "the status", f"HTTP 400 for {parsed.flaws[0].request}", parsed.outcome
        )


@rule("error.unknown-model-is-404", SHOULD, "An unknown model is refused with HTTP 404.", ERROR_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is Purpose.UNKNOWN_MODEL and parsed.was_taken:
        yield expect(
            parsed.status == 404, "the status", "HTTP 404 for a model that does not exist", parsed.outcome
        )


@rule("error.unknown-path-is-404", SHOULD, "An unknown path is refused with HTTP 404.", ERROR_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is Purpose.UNKNOWN_PATH and parsed.was_taken:
        yield expect(
            parsed.status == 404, "the status", "HTTP 404 for a path that does not exist", parsed.outcome
        )


@rule(
    "error.unknown-id-is-404", SHOULD, "A model, file or batch that does not exist is HTTP 404.", ERROR_DOCS
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is Purpose.UNKNOWN_ID and parsed.was_taken:
        yield expect(parsed.status == 404, "the status", "HTTP 404", parsed.outcome)


@rule(
    "auth.wrong-key-is-401",
    SHOULD,
    "A server that checks keys refuses a wrong one with HTTP 401.",
    ERROR_DOCS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is Purpose.WRONG_KEY and parsed.was_taken:
        yield (
            _KEYS_UNCHECKED
            if parsed.is_accepted and parsed.intent.standing is not Standing.PROMISED
            else expect(parsed.status == 401, "the status", "HTTP 401", parsed.outcome)
        )


@rule(
    "auth.missing-key-is-401",
    SHOULD,
    "A server that checks keys refuses a request without one with HTTP 401.",
    ERROR_DOCS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is Purpose.NO_KEY and parsed.was_taken:
        refuses_wrong_key = any(other.status in (401, 403) for other in parsed.earlier)
        if parsed.is_accepted and not refuses_wrong_key:
            yield _KEYS_UNCHECKED
        else:
            yield expect(parsed.status == 401, "the status", "HTTP 401", parsed.outcome)
