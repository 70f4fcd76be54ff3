"""Decides how many calls of one tool a prompt asks for, and what each is about."""

import re

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.filling.material import MAX_PHRASE_CHARS, Material
from msgconform.mock_server.model.instructions import times_asked
from msgconform.mock_server.model.mentions import Mention, Mentions, find_mentions
from msgconform.mock_server.model.tools import Tool
from msgconform.mock_server.model.words import ANY_CASE

MAX_CALLS = 16
CONJUNCTION = re.compile(r" (?:and|or|&) ")
MULTIPLIES = re.compile(r"times -?[0-9]")
LIST_GAP = re.compile(
    r"(?:,|,? (?:and|or|&)(?: also| then)?) (?:(?:once )?(?:in|for|of|at|to|with) )?", ANY_CASE
)


def subjects_of(tool: Tool, mentions: Mentions) -> list[Mentions]:
    """One set of values a call: "Oslo and Lima" makes two calls, unless one call can take both."""
    members = tool.members
    if alternatives := _enum_alternatives(members, mentions):
        return [find_mentions(text) for text in alternatives]
    listed = _longest_list(mentions)
    if len(listed) < 2 or _slots_for(members, listed[0]) != 1:
        repeats = 1 if MULTIPLIES.search(mentions.text) else times_asked(mentions.text)
        return [mentions] * min(repeats, MAX_CALLS)
    others = [mention for mention in mentions.values if mention not in listed]
    return [Mentions(mentions.text, [mention, *others]) for mention in listed]


def _enum_alternatives(members: list[Json], mentions: Mentions) -> list[str]:
    """If the text names several values of one parameter, a reading of it for each, without the others."""
    enums = [member["enum"] for member in members if isinstance(member.get("enum"), list)]
    if not enums:
        return []
    material, text = Material(mentions), mentions.text
    for choices in enums:
        named = [str(choice) for choice in material.named_choices(choices)][:MAX_CALLS]
        # Parameters with the same choices, such as "from" and "to", share the values out instead.
        if len(named) > 1 and enums.count(choices) == 1:
            return [_without(text, [other for other in named if other not in kept]) for kept in named]
    return []


def _without(text: str, phrases: list[str]) -> str:
    for phrase in phrases:
        text = re.sub(rf"(?<!\w){re.escape(phrase[:MAX_PHRASE_CHARS])}(?!\w)", "", text, flags=re.IGNORECASE)
    return text


def _longest_list(mentions: Mentions) -> list[Mention]:
    runs: list[list[Mention]] = []
    for mention in mentions.values:
        last = runs[-1][-1] if runs else None
        if last and last.kind == mention.kind and LIST_GAP.fullmatch(mentions.text, last.end, mention.start):
            runs[-1].append(mention)
        else:
            runs.append([mention])
    # A comma alone, as in "Paris, France", does not make a list.
    lists = [run for run in runs if CONJUNCTION.search(mentions.text, run[0].end, run[-1].start)]
    return max(lists, key=lambda run: (run[0].kind != "phrase", len(run)), default=[])


def _slots_for(members: list[Json], mention: Mention) -> int:
    """How many parameters could take a value like this one. A list counts as many."""
    types = ("integer", "number") if mention.kind == "number" else ("string",)
    if any(member.get("type") == "array" for member in members):
        return MAX_CALLS
    return sum(
        member.get("type") in types and member.keys().isdisjoint({"enum", "const"}) for member in members
    )
