"""A valid request is accepted: one rule for each entry of fixtures/features.json."""

from functools import partial

from msgconform._common.data import load_table
from msgconform.harness.rules.base import HELD, MUST, SHOULD, Broken, Undecided, Unsupported, Verdicts, rule
from msgconform.harness.seen import Seen

_NOT_IMPLEMENTED = 501


def _accepts(feature: str, tier: str, seen: Seen) -> Verdicts:
    if seen.probe.feature != feature or seen.exchange.was_retried:
        return
    if seen.is_accepted:
        yield HELD
    elif seen.is_throttled or not seen.status:
        yield Undecided(f"the server did not take the request ({seen.outcome})")
    elif tier == "optional" and (400 <= seen.status < 500 or seen.status == _NOT_IMPLEMENTED):
        yield Unsupported(f"refused with {seen.outcome}")
    else:
        yield Broken("the status", "HTTP 200 for this valid request", seen.outcome)


for _name, _feature in load_table("features").items():
    _tier = _feature["tier"]
    rule(
        f"accepts.{_name}",
        MUST if _tier == "core" else SHOULD,
        f"The server accepts {_feature['request']}"
        + (", or refuses it cleanly." if _tier == "optional" else "."),
        "API reference; requests that real clients send",
        _feature["clients"],
    )(partial(_accepts, _name, _tier))
