"""A valid request is accepted: one rule for each entry of fixtures/features.json."""

from functools import partial

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Standing, TransportFaultKind
from msgconform.harness.exchange.tables import FEATURES
from msgconform.harness.rules.base import (
    INFO,
    MUST,
    PASS,
    SHOULD,
    WITH_PROFILE,
    Fail,
    Inconclusive,
    Unsupported,
    Verdicts,
    expect,
    rule,
)

_NOT_IMPLEMENTED = 501
_LEVELS = {"core": MUST, "client": SHOULD, "optional": SHOULD, "forwarded": INFO}


def is_allowed_refusal(parsed: ParsedExchange) -> bool:
    """A clean refusal of an optional feature, or of one that the model is known to lack."""
    feature, standing = parsed.intent.feature, parsed.intent.standing
    is_optional = feature and FEATURES[feature]["tier"] == "optional" and standing is None
    is_clean = (400 <= parsed.status < 500 or parsed.status == _NOT_IMPLEMENTED) and not parsed.is_throttled
    return is_clean and bool(is_optional or standing is Standing.EXCUSED)


def _accepts(feature: str, parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.feature != feature or parsed.exchange.was_retried:
        return
    if parsed.ok and (fault := parsed.exchange.fault) and fault.kind is TransportFaultKind.GAVE_UP:
        # An error could still have followed the status.
        yield Inconclusive(fault.detail)
    elif parsed.is_accepted:
        yield PASS
    elif not parsed.was_taken:
        yield Inconclusive(f"the server did not take the request ({parsed.outcome})")
    elif is_allowed_refusal(parsed):
        yield Unsupported(f"refused with {parsed.outcome}")
    else:
        part = f" ({parsed.intent.part})" if parsed.intent.part and not parsed.intent.purpose else ""
        expected = f"HTTP 200 for this valid request{part}"
        yield Fail("the status", expected, parsed.outcome, refused_part=parsed.intent.refused_part)


for _name, _feature in FEATURES.items():
    if _feature["tier"] in _LEVELS:
        rule(
            f"accepts.{_name}",
            _LEVELS[_feature["tier"]],
            f"The server accepts {_feature['request']}"
            + (", or refuses it cleanly." if _feature["tier"] == "optional" else "."),
            "API reference; requests that real clients send",
        )(partial(_accepts, _name))


@rule(
    "promise.features-accepted",
    MUST,
    "Every feature that the product's own documentation promises is accepted.",
    "the profile",
    only_with="a profile that promises features",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.feature and parsed.intent.standing is Standing.PROMISED and parsed.was_taken:
        expected = f"HTTP 200 for {FEATURES[parsed.intent.feature]['request']}"
        yield expect(parsed.is_accepted, "the status", expected, parsed.outcome)


@rule(
    "promise.final-delta-has-all-usage",
    MUST,
    "A stream has one message_delta, directly before message_stop, with both the input and output counts.",
    "the profile",
    loses="the true token counts",
    only_with=WITH_PROFILE,
)
def _(parsed: ParsedExchange) -> Verdicts:
    stream = parsed.stream
    if stream and stream.stop and stream.message_deltas and not parsed.flaws:
        first = stream.message_deltas[0]
        yield expect(first.number + 1 == stream.stop.number, first, "message_stop next", "another event")
        missing = sorted({"input_tokens", "output_tokens"} - set(first.part("usage")))
        yield expect(not missing, first, "both counts in usage", f"no {' or '.join(missing)}")


@rule(
    "fixture.same-status",
    MUST,
    "A request from one of the user's fixtures gets the status that the fixture has.",
    "the fixture",
    only_with="--target-fixtures",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.status and parsed.was_taken:
        holds = parsed.status == parsed.intent.status and parsed.is_accepted == parsed.ok
        yield expect(holds, "the status", f"HTTP {parsed.intent.status}", parsed.outcome)
