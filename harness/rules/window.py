"""Whether the context window is large enough for a client."""

import math
import re

from msgconform.harness.exchange.parsed import Seen, total_input
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import HELD, SHOULD, Broken, Undecided, Verdicts, rule
from msgconform.harness.target.facts import says_too_long
from msgconform.harness.wire.values import as_object

# A smaller count is more likely made up than the size of a window.
_LEAST_WINDOW = 1000
# Low enough to leave room for a reply.
_BYTES_PER_TOKEN = 3
# No tokenizer makes less than one token of it.
_WORD = re.compile(rb"\w+")


@rule(
    "prompt.claude-code-fits",
    SHOULD,
    "The context window holds a request as large as Claude Code's first, which has about 50 KB.",
    "requests that real clients send",
)
def _(seen: Seen) -> Verdicts:
    if seen.probe.purpose is not Purpose.FULL_SIZE or seen.exchange.was_retried:
        return
    body = seen.exchange.request.body or b""
    words = len(_WORD.findall(body))
    expected = f"a window of about {math.ceil(len(body) / _BYTES_PER_TOKEN / 1000) * 1000:,} tokens or more"
    window = f"a window of {seen.probe.part}; " if seen.probe.part else ""
    # message_start has the count even where message_delta lacks its usage.
    counted = total_input(as_object(seen.field("usage"))) or 0
    if says_too_long(seen):
        yield Broken("the status", expected, f"{window}{seen.outcome}")
    elif not seen.is_accepted:
        yield Undecided(f"the request was refused for another reason ({seen.outcome})")
    elif counted >= words:
        yield HELD
    elif counted >= _LEAST_WINDOW:
        yield Broken("usage", expected, f"{window}the prompt was cut to {counted:,} tokens")
    else:
        yield Undecided("the reply's usage does not show how much of the prompt was read")
