"""A valid request is accepted: one rule for each entry of fixtures/features.json."""

from functools import partial

from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Breakage, Standing
from msgconform.harness.exchange.tables import FEATURES
from msgconform.harness.rules.base import (
    HELD,
    INFO,
    MUST,
    SHOULD,
    WITH_PROFILE,
    Broken,
    Undecided,
    Unsupported,
    Verdicts,
    expect,
    rule,
)

_NOT_IMPLEMENTED = 501
_LEVELS = {"core": MUST, "client": SHOULD, "optional": SHOULD, "forwarded": INFO}


def is_allowed_refusal(seen: Seen) -> bool:
    """A clean refusal of an optional feature, or of one that the model is known to lack."""
    feature, standing = seen.probe.feature, seen.probe.standing
    is_optional = feature and FEATURES[feature]["tier"] == "optional" and standing is None
    is_clean = (400 <= seen.status < 500 or seen.status == _NOT_IMPLEMENTED) and not seen.is_throttled
    return is_clean and bool(is_optional or standing is Standing.EXCUSED)


def _accepts(feature: str, seen: Seen) -> Verdicts:
    if seen.probe.feature != feature or seen.exchange.was_retried:
        return
    if seen.ok and (fault := seen.exchange.fault) and fault.kind is Breakage.GAVE_UP:
        # An error could still have followed the status.
        yield Undecided(fault.detail)
    elif seen.is_accepted:
        yield HELD
    elif not seen.was_taken:
        yield Undecided(f"the server did not take the request ({seen.outcome})")
    elif is_allowed_refusal(seen):
        yield Unsupported(f"refused with {seen.outcome}")
    else:
        part = f" ({seen.probe.part})" if seen.probe.part and not seen.probe.purpose else ""
        yield Broken("the status", f"HTTP 200 for this valid request{part}", seen.outcome)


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
def _(seen: Seen) -> Verdicts:
    if seen.probe.feature and seen.probe.standing is Standing.PROMISED and seen.was_taken:
        expected = f"HTTP 200 for {FEATURES[seen.probe.feature]['request']}"
        yield expect(seen.is_accepted, "the status", expected, seen.outcome)


@rule(
    "promise.final-delta-has-all-usage",
    MUST,
    "A stream has one message_delta, directly before message_stop, with both the input and output counts.",
    "the profile",
    loses="the true token counts",
    only_with=WITH_PROFILE,
)
def _(seen: Seen) -> Verdicts:
    stream = seen.stream
    if stream and stream.stop and stream.message_deltas and not seen.flaws:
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
def _(seen: Seen) -> Verdicts:
    if seen.probe.status and seen.was_taken:
        holds = seen.status == seen.probe.status and seen.is_accepted == seen.ok
        yield expect(holds, "the status", f"HTTP {seen.probe.status}", seen.outcome)
