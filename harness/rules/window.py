"""Whether the context window is large enough for a client."""

import math
import re

from msgconform.harness.exchange.parsed import ParsedExchange, total_input
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import PASS, SHOULD, Fail, Inconclusive, Verdicts, rule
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
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is not Purpose.FULL_SIZE or parsed.exchange.was_retried:
        return
    body = parsed.exchange.request.body or b""
    words = len(_WORD.findall(body))
    expected = f"a window of about {math.ceil(len(body) / _BYTES_PER_TOKEN / 1000) * 1000:,} tokens or more"
    window = f"a window of {parsed.intent.part}; " if parsed.intent.part else ""
    # message_start has the count even where message_delta lacks its usage.
    counted = total_input(as_object(parsed.field("usage"))) or 0
    if parsed.intent.overflows:
        yield Fail("the status", expected, f"{window}{parsed.outcome}")
    elif not parsed.is_accepted:
        yield Inconclusive(f"the request was refused for another reason ({parsed.outcome})")
    elif counted >= words:
        yield PASS
    elif counted >= _LEAST_WINDOW:
        yield Fail("usage", expected, f"{window}the prompt was cut to {counted:,} tokens")
    else:
        yield Inconclusive("the reply's usage does not show how much of the prompt was read")
