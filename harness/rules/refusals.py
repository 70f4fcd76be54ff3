"""Requests that the real API refuses: invalid bodies, bad keys, unknown models and paths."""

from functools import partial

from msgconform.harness.exchange.flaws import FLAWS, Flaw
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Purpose, Standing
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    HELD,
    SHOULD,
    Broken,
    Undecided,
    Unsupported,
    Verdicts,
    expect,
    rule,
)

# These say nothing of what the server made of the body.
_BEFORE_VALIDATION = (401, 402, 403, 413)
_KEYS_UNCHECKED = Unsupported("the server does not check keys")


def _was_validated(seen: Seen) -> bool:
    return bool(seen.flaws) and seen.was_taken and seen.status not in _BEFORE_VALIDATION


def _refuses(flaw: Flaw, seen: Seen) -> Verdicts:
    if flaw not in seen.flaws or not _was_validated(seen):
        return
    if seen.is_accepted:
        part = f" ({seen.probe.part})" if seen.probe.part else ""
        yield Broken("the status", f"HTTP 400 for {flaw.request}{part}", seen.outcome)
    elif seen.status >= 500:
        yield Undecided(f"the server failed on it with HTTP {seen.status}")
    else:
        yield HELD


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
def _(seen: Seen) -> Verdicts:
    # In a recording, the model may be unknown as well, or the server may have failed by chance.
    is_ambiguous = seen.exchange.is_recording and seen.status in (404, 500, 502, 504)
    if _was_validated(seen) and not seen.is_accepted and not is_ambiguous:
        yield expect(seen.status == 400, "the status", f"HTTP 400 for {seen.flaws[0].request}", seen.outcome)


@rule("error.unknown-model-is-404", SHOULD, "An unknown model is refused with HTTP 404.", ERROR_DOCS)
def _(seen: Seen) -> Verdicts:
    if seen.probe.purpose is Purpose.UNKNOWN_MODEL and seen.was_taken:
        yield expect(
            seen.status == 404, "the status", "HTTP 404 for a model that does not exist", seen.outcome
        )


@rule("error.unknown-path-is-404", SHOULD, "An unknown path is refused with HTTP 404.", ERROR_DOCS)
def _(seen: Seen) -> Verdicts:
    if seen.probe.purpose is Purpose.UNKNOWN_PATH and seen.was_taken:
        yield expect(
            seen.status == 404, "the status", "HTTP 404 for a path that does not exist", seen.outcome
        )


@rule(
    "error.unknown-id-is-404", SHOULD, "A model, file or batch that does not exist is HTTP 404.", ERROR_DOCS
)
def _(seen: Seen) -> Verdicts:
    if seen.probe.purpose is Purpose.UNKNOWN_ID and seen.was_taken:
        yield expect(seen.status == 404, "the status", "HTTP 404", seen.outcome)


@rule(
    "auth.wrong-key-is-401",
    SHOULD,
    "A server that checks keys refuses a wrong one with HTTP 401.",
    ERROR_DOCS,
)
def _(seen: Seen) -> Verdicts:
    if seen.probe.purpose is Purpose.WRONG_KEY and seen.was_taken:
        yield (
            _KEYS_UNCHECKED
            if seen.is_accepted and seen.probe.standing is not Standing.PROMISED
            else expect(seen.status == 401, "the status", "HTTP 401", seen.outcome)
        )


@rule(
    "auth.missing-key-is-401",
    SHOULD,
    "A server that checks keys refuses a request without one with HTTP 401.",
    ERROR_DOCS,
)
def _(seen: Seen) -> Verdicts:
    if seen.probe.purpose is Purpose.NO_KEY and seen.was_taken:
        refuses_wrong_key = any(other.status in (401, 403) for other in seen.earlier)
        if seen.is_accepted and not refuses_wrong_key:
            yield _KEYS_UNCHECKED
        else:
            yield expect(seen.status == 401, "the status", "HTTP 401", seen.outcome)
