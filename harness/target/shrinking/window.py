"""Whether a refusal means that the context window is full."""

from collections.abc import Callable
from itertools import cycle, islice

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.refusal import Refusal
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.request_builder import BRIEF_MAX_TOKENS, RequestBuilder
from msgconform.harness.target.shrinking.memory import Memory

# No window is too small for less.
_SMALLEST_OVERFLOW = 500
# Each word is one token for any tokenizer of English.
_PLAIN_SENTENCE = "the old boat went down to the sea and came back with fish for the town before the rain"


def plain_words(count: int) -> str:
    return " ".join(islice(cycle(_PLAIN_SENTENCE.split()), count))


def fills_window(
    outgoing: Outgoing,
    refused: ParsedExchange,
    builder: RequestBuilder,
    memory: Memory,
    send: Callable[[Outgoing], ParsedExchange],
) -> bool:
    """It does if plain text with at least as many tokens is refused in the same way."""
    room = max(BRIEF_MAX_TOKENS, min(refused.limit or 0, outgoing.output_tokens))
    tokens = outgoing.input_tokens + room
    if tokens <= max(_SMALLEST_OVERFLOW, memory.most_accepted):
        return False
    if memory.least_refused and memory.least_refused[0] <= tokens:
        return memory.least_refused[1].is_like(refused)
    plain = send(builder.post(builder.brief(plain_words(outgoing.input_tokens), max_tokens=room)))
    if plain.is_accepted:
        memory.most_accepted = tokens
    elif plain.was_taken:
        memory.least_refused = tokens, Refusal.of(plain)
    return plain.was_taken and Refusal.of(refused).is_like(plain)
