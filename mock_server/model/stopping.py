"""Ends a draft where a real model would have been stopped."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile

from msgconform.mock_server.core.work import Computation, Load
from msgconform.mock_server.model.blocks import Block, Text
from msgconform.mock_server.model.tokenizer import count_tokens


@dataclass(slots=True)
class Stop:
    """The last item of a draft: why it ends, if nothing ends it sooner."""

    reason: str


@dataclass(slots=True)
class Output:
    blocks: Sequence[Block]
    tokens: int
    stop_reason: str
    stop_sequence: str | None = None


def stop_draft(
    draft: Iterable[Block | Stop | Load], budget: int, stop_sequences: Sequence[str]
) -> Computation[Output]:
    kept: list[Block] = []
    spent = 0
    reason = "max_tokens"
    for block in draft if budget else ():
        if isinstance(block, Load):
            yield block
            continue
        if isinstance(block, Stop):
            reason = block.reason
            break
        cost, left = block.token_count, budget - spent
        if cost <= left or left:
            kept.append(block if cost <= left else block.cut(left))
            if stop_sequences and (stopped := _at_stop_sequence(kept, stop_sequences, budget)):
                return stopped
        if cost > left:
            return Output(kept, budget, "max_tokens")
        spent += cost
    # Even an empty turn costs the token that ends it.
    return Output(kept, max(spent, int(reason == "end_turn")), reason)


def _at_stop_sequence(blocks: list[Block], sequences: Sequence[str], budget: int) -> Output | None:
    """Neighbouring text blocks are one text to the model, so a sequence may span them."""
    run = list(takewhile(lambda block: isinstance(block, Text), reversed(blocks)))
    texts = [block for block in reversed(run) if isinstance(block, Text)]
    text = "".join(block.text for block in texts)
    matches = [
        (at + len(sequence), at, sequence) for sequence in sequences if (at := text.find(sequence)) >= 0
    ]
    if not matches:
        return None
    end, start, sequence = min(matches)
    kept = blocks[: -len(run)]
    tokens = sum(block.token_count for block in kept) + count_tokens(text[:end])
    for block in texts:
        if start > 0:
            kept.append(Text.of(block.text[:start], block.citations))
        start -= len(block.text)
    return Output(kept, min(tokens, budget), "stop_sequence", sequence)
