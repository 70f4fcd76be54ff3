"""Decides whether the model thinks at a point of its turn, and what."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgconform.mock_server.core.request import THINKING_BLOCKS
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.instructions import repeat_phrase
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.tokenizer import count_tokens
from msgconform.mock_server.model.words import Phrase, main_subject

INTERLEAVED_THINKING = "interleaved-thinking-2025-05-14"
MUSINGS_BY_EFFORT = {"low": 0, "medium": 1, "high": 2, "xhigh": 4, "max": 8}
ASKS_FOR_THOUGHT = Phrase(
    r"\b(?:think|reason|step by step|prove|why)\b", clues="think|reason|step by step|prove|why"
)


@dataclass(slots=True)
class Thought:
    text: str
    update: str
    """The note on progress, if this is a step of a tool loop."""
    title: str


def wants_to_think(context: Context, *, after_results: bool) -> bool:
    request = context.request
    if request.model.unasked_thinking_tokens:
        return True
    if request.prefill or request.forces_tool:
        return False
    if request.thinking_type == "enabled":
        return not after_results or _interleaves(context)
    if request.thinking_type == "between_tools":
        return after_results
    if request.thinking_type == "disabled" or not (request.thinking_type or request.model.thinks_by_default):
        return False
    # Adaptive thinking leaves out what is not worth the effort.
    is_dictation = not request.thinking_type and repeat_phrase(context.prompt, context.rng) is not None
    return bool(ASKS_FOR_THOUGHT.search(context.prompt)) or not (request.effort == "low" or is_dictation)


def _interleaves(context: Context) -> bool:
    """A tool loop that began without thinking, or lost it on the way back, goes on without."""
    began_thinking = not context.loop or any(block["type"] in THINKING_BLOCKS for block in context.loop)
    return INTERLEAVED_THINKING in context.request.betas and began_thinking


def write_thought(context: Context, next_tools: Sequence[str], *, after_results: bool) -> Thought:
    rng = context.rng.fork(f"thought {after_results} {' '.join(next_tools)}")
    subject = main_subject(context.prompt) or "this"
    opening = "The results are in." if after_results else f"The user is asking about {subject}."
    musings = [sentence(rng) for _ in range(MUSINGS_BY_EFFORT[context.request.effort or "high"])]
    plan = f"I should call {' and '.join(dict.fromkeys(next_tools))}." if next_tools else "I can answer now."
    missing = context.request.model.unasked_thinking_tokens - count_tokens(
        " ".join([opening, *musings, plan])
    )
    while missing > 0:
        musings.append(sentence(rng))
        missing -= count_tokens(f" {musings[-1]}")
    update = plan if after_results or next_tools else ""
    return Thought(" ".join([opening, *musings, plan]), update, f"Considering {subject}")
