"""Decides which tools a prompt calls for."""

import re
from collections.abc import Sequence
from operator import attrgetter, itemgetter

from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.instructions import SUM, terms
from msgconform.mock_server.model.recall import recall
from msgconform.mock_server.model.tools import READING_VERBS, Tool
from msgconform.mock_server.model.words import ANY_CASE, NUMBER, Phrase, first_place, keywords

NAME_WEIGHT = 2
FITTING_SCORE = 2
OPERATION_WORDS = {"+": "add sum", "-": "subtract", "*": "multiply"}
VAGUE_WORDS = keywords(" ".join([*READING_VERBS, "info details data"]))
"""A prompt may call for `fetch_orders` without saying "fetch"."""
QUESTION = re.compile(r"\?|^(?:wh(?:at|o|ich|ere|en|y)|how|tell me|find|look up|research)\b", ANY_CASE)
FIGURES_OF_SPEECH = Phrase(
    rf"\b(?:{NUMBER} times|at (?:a|the same) time)\b", clues=" times|at a time|same time"
)

Choice = tuple[int, Tool]
"""A tool, with the place where the prompt calls for it."""


def choose_tools(tools: Sequence[Tool], prompt: str) -> list[Choice]:
    """In the order of the prompt. The client's own tools have the first claim to its words."""
    plain = FIGURES_OF_SPEECH.sub(lambda match: " " * len(match[0]), prompt)
    asked = keywords(plain)
    described = [
        (0 if asked.isdisjoint(tool.words) and tool.name not in prompt else _score(tool, asked, prompt), tool)
        for tool in tools
        if not tool.is_built_in
    ]
    described.sort(key=itemgetter(0), reverse=True)
    chosen, covered = _by_name(described, asked, plain)
    for tool in filter(attrgetter("prompt_pattern"), tools):
        for match in tool.prompt_pattern.finditer(prompt) if tool.prompt_pattern else ():
            if covered.isdisjoint(keywords(match[0])):
                chosen.append((match.start(), tool))
                break
    if not chosen and (calculator := _calculator(described, prompt)):
        return [(0, calculator)]
    hinted = (tool for tool in filter(attrgetter("hint"), tools) if tool.hint and tool.hint.search(prompt))
    if not chosen and (fallback := next(hinted, None)):
        return [(0, fallback)]
    return sorted(chosen, key=lambda choice: choice[0])


def best_guess(tools: Sequence[Tool], prompt: str) -> Tool:
    """For a prompt that calls for none of them."""
    asked = keywords(prompt)
    return max(tools, key=lambda tool: -1 if tool.is_built_in else _score(tool, asked, prompt))


def source_of_answers(tools: Sequence[Tool], context: Context) -> Tool | None:
    """For a question that the model cannot answer: the memory if it is about the user, or else a search."""
    prompt, sources = context.prompt, list(filter(attrgetter("answers_questions"), tools))
    if not (sources and QUESTION.search(prompt) and keywords(prompt)):
        return None
    if context.sources or SUM.search(prompt) or recall(context):
        return None
    is_personal = bool(re.search(r"\b(?:[Mm]y|[Mm]ine|(?:am|did) I)\b", prompt))
    return min(sources, key=lambda tool: (tool.name == "memory") != is_personal)


def _calculator(ranked: list[tuple[int, Tool]], prompt: str) -> Tool | None:
    """A sum calls for a tool without sharing a word with it."""
    calculation = SUM.search(prompt)
    if not (calculation or ("sum of" in prompt and re.search(r"\bsum of\b", prompt))):
        return None
    sign = terms(calculation)[1] if calculation else "+"
    implied = keywords(f"{OPERATION_WORDS[sign]} calculator calculate calc math")
    return next((tool for _, tool in ranked if not tool.name_words.isdisjoint(implied)), None)


def _by_name(ranked: list[tuple[int, Tool]], asked: set[str], prompt: str) -> tuple[list[Choice], set[str]]:
    chosen: list[Choice] = []
    covered: set[str] = set()
    for score, tool in ranked:
        if score < FITTING_SCORE:
            break
        # A further tool must answer a part of the prompt that no better one does.
        new_words = tool.name_words - covered
        fresh = new_words & asked
        is_spelt_out = "_" in tool.name and _is_spelt_out(tool, prompt)
        if not chosen or is_spelt_out or (fresh and fresh >= (new_words - VAGUE_WORDS or new_words)):
            chosen.append((first_place(fresh - VAGUE_WORDS or fresh, prompt), tool))
            covered |= fresh
    return chosen, covered


def _score(tool: Tool, asked: set[str], prompt: str) -> int:
    """One word of the name makes `FITTING_SCORE`."""
    name_hits = len(tool.name_words & asked)
    return NAME_WEIGHT * (name_hits + 2 * _is_spelt_out(tool, prompt)) + len(tool.words & asked) - name_hits


def _is_spelt_out(tool: Tool, prompt: str) -> bool:
    return (
        tool.name in prompt and len(tool.name) > 2 and bool(re.search(rf"\b{re.escape(tool.name)}\b", prompt))
    )
