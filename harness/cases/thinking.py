"""A reply with a thinking block, from whichever kind of thinking the model takes."""

from msgconform.harness.cases.base import case
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober

_LEAST_BUDGET = 1024


@case("thinking", "thinking.*", "accepts.thinking")
def signature(prober: Prober) -> None:
    for thinking in ({"type": "enabled", "budget_tokens": _LEAST_BUDGET}, {"type": "adaptive"}):
        body = prober.body("What is 17 + 25?", thinking=thinking, max_tokens=_LEAST_BUDGET + 64)
        seen = prober.ask("thinking", body)
        if seen.blocks("thinking"):
            prober.ask("thinking", body | {"stream": True})
            return
        if seen.is_accepted:
            break
    raise Blocked("no reply had a thinking block")
