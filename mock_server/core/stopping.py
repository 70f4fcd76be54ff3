"""Ends a draft where a real model would have been stopped."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from msgconform.mock_server.core.blocks import Block, Text, ToolUse
from msgconform.mock_server.tiny_model.tokenizer import count_tokens


@dataclass(frozen=True)
class Output:
    blocks: Sequence[Block]
    tokens: int
    stop_reason: str
    stop_sequence: str | None = None


def stop_draft(draft: Iterable[Block], budget: int, stop_sequences: Sequence[str]) -> Output:
    kept: list[Block] = []
    spent = 0
    for block in draft:
        cost = block.token_count
        fits = spent + cost <= budget
        written = block if fits else block.cut(budget - spent)
        if isinstance(written, Text) and (match := _first_match(written.text, stop_sequences)):
            before, sequence = match
            if before:
                kept.append(Text.of(before))
            return Output(kept, spent + count_tokens(before + sequence), "stop_sequence", sequence)
        if written is not None:
            kept.append(written)
        if not fits:
            return Output(kept, budget, "max_tokens")
        spent += cost
    if not budget:
        return Output(kept, 0, "max_tokens")
    calls_tool = any(isinstance(block, ToolUse) for block in kept)
    return Output(kept, max(spent, 1), "tool_use" if calls_tool else "end_turn")


def _first_match(text: str, sequences: Sequence[str]) -> tuple[str, str] | None:
    """The sequence that is complete first, with the text before it."""
    matches = [
        (start + len(sequence), start, sequence)
        for sequence in sequences
        if (start := text.find(sequence)) >= 0
    ]
    if not matches:
        return None
    _, start, sequence = min(matches)
    return text[:start], sequence
