"""Decides whether the model thinks at a point of its turn, and what."""

import re

from msgconform.mock_server.request import Request
from msgconform.mock_server.tiny_model.context import Context
from msgconform.mock_server.tiny_model.instructions import repeat_phrase
from msgconform.mock_server.tiny_model.ngram import sentence
from msgconform.mock_server.tiny_model.words import ANY_CASE, main_subject

INTERLEAVED_THINKING = "interleaved-thinking-2025-05-14"
MUSINGS_BY_EFFORT = {"low": 0, "medium": 1, "high": 2, "xhigh": 4, "max": 8}
ASKS_FOR_THOUGHT = re.compile(r"\b(?:think|reason|step by step|prove|why)\b", ANY_CASE)


def wants_to_think(context: Context, *, after_results: bool) -> bool:
    request = context.request
    if context.prefill or request.forces_tool:
        return False
    if request.thinking_type == "enabled":
        return not after_results or _interleaves(request)
    if request.thinking_type == "between_tools":
        return after_results
    if request.thinking_type == "disabled" or not (request.thinking_type or request.model.thinks_by_default):
        return False
    # Adaptive thinking leaves out what is not worth the effort.
    is_dictation = not request.thinking_type and repeat_phrase(context.prompt, context.dice) is not None
    return bool(ASKS_FOR_THOUGHT.search(context.prompt)) or not (request.effort == "low" or is_dictation)


def _interleaves(request: Request) -> bool:
    """A tool loop that began without thinking, or lost it on the way back, goes on without."""
    replies = [turn for turn in request.turns if turn.role == "assistant"]
    began_thinking = not replies or any(turn.of_type("thinking") for turn in replies)
    return INTERLEAVED_THINKING in request.betas and began_thinking


def write_thought(context: Context, next_tools: list[str], *, after_results: bool) -> str:
    dice = context.dice.fork(f"thought {after_results} {next_tools}")
    subject = main_subject(context.prompt) or "this"
    opening = "The results are in." if after_results else f"The user is asking about {subject}."
    musings = [sentence(dice) for _ in range(MUSINGS_BY_EFFORT[context.request.effort or "high"])]
    plan = f"I should call {' and '.join(dict.fromkeys(next_tools))}." if next_tools else "I can answer now."
    return " ".join([opening, *musings, plan])
