"""Decides which tools to call, how often, and with what."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from msgconform.mock_server.request import Json, Request
from msgconform.mock_server.tiny_model.callable_tools import Tool, callable_tools
from msgconform.mock_server.tiny_model.context import Call, Context
from msgconform.mock_server.tiny_model.instructions import times_asked
from msgconform.mock_server.tiny_model.mentions import Mention, Mentions, find_mentions
from msgconform.mock_server.tiny_model.schema_filling import fill_schema
from msgconform.mock_server.tiny_model.value_picking import ValuePicker
from msgconform.mock_server.tiny_model.words import ANY_CASE, NUMBER, keywords

MAX_CALLS = 16
MAX_DESCRIPTION_CHARS = 300
MAX_TOOLS_WEIGHED = 1000
NAME_WEIGHT = 2
FITTING_SCORE = 2
ASKS_FOR_A_TOOL = re.compile(
    r"\b(?:use|using|call|invoke|run)\b[^.\n]{0,40}\b(?:tool|function)s?\b", ANY_CASE
)
FORBIDS_TOOLS = re.compile(
    r"(?:\bnot|n't|\bnever|\bwithout)(?: (?:use|using|call|calling))?(?: any| a| the)? tools?\b", ANY_CASE
)
FIGURES_OF_SPEECH = re.compile(rf"\b(?:{NUMBER} times|at (?:a|the same) time)\b", ANY_CASE)
LIST_GAP = re.compile(
    r"(?:,|,? (?:and|or|&)(?: also| then)?) (?:(?:once )?(?:in|for|of|at|to|with) )?", ANY_CASE
)


def plan_calls(request: Request, context: Context) -> list[Call]:
    choice = request.tool_choice
    tools = [] if choice["type"] == "none" else callable_tools(request)
    if choice["type"] == "tool":
        tools = [tool for tool in tools if tool.name == choice["name"]]
    if not tools or (not request.forces_tool and FORBIDS_TOOLS.search(context.prompt)):
        return []
    must_call = request.forces_tool or any(
        map(ASKS_FOR_A_TOOL.search, (context.prompt, context.system[:400]))
    )
    chosen = _choose(tools[:MAX_TOOLS_WEIGHED], context.prompt, must_call)
    plan = list(islice(_calls(chosen, context.prompt), MAX_CALLS))
    calls = _still_to_do(plan, context) or (plan[:1] if request.forces_tool else [])
    return calls[:1] if choice.get("disable_parallel_tool_use") else calls


def _still_to_do(plan: list[Call], context: Context) -> list[Call]:
    """The plan depends on the prompt alone and only shrinks, so every tool loop ends."""
    made = list(context.calls_made)
    if context.prompt_came_with_results:
        return [call for call in plan if call not in made]
    # Calls that this model did not plan mean that someone else is steering the loop.
    return plan[len(made) :] if plan[: len(made)] == made else []


def _choose(tools: Sequence[Tool], prompt: str, must_call: bool) -> list[tuple[int, Tool]]:
    """The tools that the prompt calls for, each with the place where it does, in that order."""
    asked = keywords(FIGURES_OF_SPEECH.sub(lambda match: " " * len(match[0]), prompt))
    named = [(keywords(tool.name).keys() & asked.keys(), tool) for tool in tools]
    scores = {tool.name: _score(tool, words, asked, prompt) for words, tool in named}
    named.sort(key=lambda pair: -scores[pair[1].name])
    chosen: list[tuple[int, Tool]] = []
    covered: set[str] = set()
    for words, tool in named:
        # A further tool must answer a part of the prompt that no better one does.
        fresh = words - covered
        if (fresh and (not chosen or fresh == keywords(tool.name).keys() - covered)) or (
            not chosen and (must_call or scores[tool.name] >= FITTING_SCORE)
        ):
            chosen.append((min((asked[word] for word in fresh), default=0), tool))
            covered |= words
    return sorted(chosen, key=lambda pair: pair[0])


def _score(tool: Tool, name_words: set[str], asked: dict[str, int], prompt: str) -> float:
    parameters = " ".join(islice(tool.input_schema.get("properties") or (), 32))
    described = keywords(f"{tool.description[:MAX_DESCRIPTION_CHARS]} {parameters[:MAX_DESCRIPTION_CHARS]}")
    is_spelt_out = (
        tool.name in prompt and re.search(rf"\b{re.escape(tool.name)}\b", prompt) and len(tool.name) > 2
    )
    hits = len((described.keys() & asked.keys()) - name_words)
    return NAME_WEIGHT * (len(name_words) + 2 * bool(is_spelt_out)) + hits


def _calls(chosen: list[tuple[int, Tool]], prompt: str) -> Iterator[Call]:
    """Each tool takes its values from its own stretch of the prompt, if that has any."""
    starts = [0, *(start for start, _ in chosen[1:]), len(prompt)]
    for (start, end), (_, tool) in zip(pairwise(starts), chosen, strict=False):
        mentions = find_mentions(prompt[start:end])
        if not mentions.values:
            mentions = find_mentions(prompt)
        for subject in _subjects(tool, mentions):
            value = fill_schema(tool.input_schema, subject)
            yield Call(tool.name, value if isinstance(value, dict) else {})


def _subjects(tool: Tool, mentions: Mentions) -> list[Mentions]:
    """One set of values a call: "Oslo and Lima" makes two calls, unless one call can take both."""
    if alternatives := _enum_alternatives(tool, mentions.text):
        return [find_mentions(text) for text in alternatives]
    listed = _longest_list(mentions)
    if len(listed) < 2 or _slots_for(tool, listed[0]) != 1:
        repeats = 1 if re.search(r"times -?[0-9]", mentions.text) else times_asked(mentions.text)
        return [mentions] * min(repeats, MAX_CALLS)
    others = [mention for mention in mentions.values if mention not in listed]
    return [Mentions(mentions.text, [mention, *others]) for mention in listed]


def _enum_alternatives(tool: Tool, text: str) -> list[str]:
    """If the text names several values of one parameter, a reading of it for each, without the others."""
    picker = ValuePicker(find_mentions(text))
    enums = [member["enum"] for member in _members(tool) if isinstance(member.get("enum"), list)]
    for choices in enums:
        named = [str(choice) for choice in picker.named_choice(choices)]
        # Parameters with the same choices, such as "from" and "to", share the values out instead.
        if len(named) > 1 and enums.count(choices) == 1:
            return [
                _without(text, [other for other in named if other not in kept]) for kept in named[:MAX_CALLS]
            ]
    return []


def _without(text: str, phrases: list[str]) -> str:
    for phrase in phrases:
        text = re.sub(rf"(?<!\w){re.escape(phrase)}(?!\w)", "", text, flags=re.IGNORECASE)
    return text


def _members(tool: Tool) -> list[Json]:
    properties = tool.input_schema.get("properties") or {}
    names = tool.input_schema.get("required") or list(islice(properties, 1))
    return [member for name in names[:32] if isinstance(member := properties.get(name), dict)]


def _longest_list(mentions: Mentions) -> list[Mention]:
    runs: list[list[Mention]] = []
    for mention in mentions.values:
        last = runs[-1][-1] if runs else None
        if last and last.kind == mention.kind and LIST_GAP.fullmatch(mentions.text, last.end, mention.start):
            runs[-1].append(mention)
        else:
            runs.append([mention])
    # A comma alone, as in "Paris, France", does not make a list.
    lists = [run for run in runs if re.search(r" (?:and|or|&) ", mentions.text[run[0].end : run[-1].start])]
    return max(lists, key=len, default=[])


def _slots_for(tool: Tool, mention: Mention) -> int:
    """How many parameters could take a value like this one. A list counts as many."""
    types = ("integer", "number") if mention.kind == "number" else ("string",)
    members = _members(tool)
    if any(member.get("type") == "array" for member in members):
        return MAX_CALLS
    return sum(
        member.get("type") in types and member.keys().isdisjoint({"enum", "const"}) for member in members
    )
