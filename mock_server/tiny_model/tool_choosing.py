"""Decides which tools a prompt calls for."""

import re
from collections.abc import Sequence
from itertools import islice

from msgconform.mock_server.tiny_model.instructions import SUM, terms
from msgconform.mock_server.tiny_model.tools import MAX_DESCRIPTION_CHARS, Tool
from msgconform.mock_server.tiny_model.words import ANY_CASE, NUMBER, keywords

NAME_WEIGHT = 2
FITTING_SCORE = 2
OPERATION_WORDS = {"+": "add sum", "-": "subtract", "*": "multiply"}
FIGURES_OF_SPEECH = re.compile(rf"\b(?:{NUMBER} times|at (?:a|the same) time)\b", ANY_CASE)

Choice = tuple[int, Tool]
"""A tool, with the place where the prompt calls for it."""


def choose_tools(tools: Sequence[Tool], prompt: str, *, must_call: bool) -> list[Choice]:
    """In the order of the prompt. The client's own tools have the first claim to its words."""
    asked = keywords(FIGURES_OF_SPEECH.sub(lambda match: " " * len(match[0]), prompt))
    described = [(_score(tool, asked, prompt), tool) for tool in tools if not tool.is_built_in]
    described.sort(key=lambda pair: -pair[0])
    chosen, covered = _by_name(described, asked)
    for tool in tools:
        cues = tool.cue.finditer(prompt) if tool.cue else ()
        if cue := next((cue for cue in cues if covered.isdisjoint(keywords(cue[0]))), None):
            chosen.append((cue.start(), tool))
    if not chosen and (calculator := _calculator([tool for _, tool in described], prompt)):
        return [(0, calculator)]
    hinted = (tool for tool in tools if tool.hint and tool.hint.search(prompt))
    if not chosen and (fallback := next(hinted, None)):
        return [(0, fallback)]
    if not chosen and must_call:
        return [(0, described[0][1] if described else tools[0])]
    return sorted(chosen, key=lambda choice: choice[0])


def _calculator(tools: list[Tool], prompt: str) -> Tool | None:
    """A sum calls for a tool without sharing a word with it."""
    calculation = SUM.search(prompt)
    sign = terms(calculation)[1] if calculation else "+" if re.search(r"\bsum of\b", prompt) else None
    implied = keywords(f"{OPERATION_WORDS[sign]} calculator calculate calc math").keys() if sign else set()
    return next((tool for tool in tools if not keywords(tool.name).keys().isdisjoint(implied)), None)


def _by_name(ranked: list[tuple[int, Tool]], asked: dict[str, int]) -> tuple[list[Choice], set[str]]:
    chosen: list[Choice] = []
    covered: set[str] = set()
    for score, tool in ranked:
        # A further tool must answer a part of the prompt that no better one does.
        new_words = keywords(tool.name).keys() - covered
        fresh = new_words & asked.keys()
        if (fresh and fresh == new_words) or (not chosen and score >= FITTING_SCORE):
            chosen.append((min((asked[word] for word in fresh), default=0), tool))
            covered |= fresh
    return chosen, covered


def _score(tool: Tool, asked: dict[str, int], prompt: str) -> int:
    properties = tool.input_schema.get("properties")
    parameters = " ".join(islice(properties, 32)) if isinstance(properties, dict) else ""
    described = keywords(f"{tool.description[:MAX_DESCRIPTION_CHARS]} {parameters[:MAX_DESCRIPTION_CHARS]}")
    name_words = keywords(tool.name).keys() & asked.keys()
    is_spelt_out = (
        tool.name in prompt and re.search(rf"\b{re.escape(tool.name)}\b", prompt) and len(tool.name) > 2
    )
    hits = len((described.keys() & asked.keys()) - name_words)
    return NAME_WEIGHT * (len(name_words) + 2 * bool(is_spelt_out)) + hits
