"""Writes the input of a call, from the prompt and from what the model has learnt since."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.asked_json import dictated_input
from msgconform.mock_server.model.call_subjects import subjects_of
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.filling.filler import fill_schema
from msgconform.mock_server.model.filling.material import label_fit
from msgconform.mock_server.model.mentions import Mentions, find_mentions
from msgconform.mock_server.model.tool_choosing import Choice
from msgconform.mock_server.model.tools import Tool
from msgconform.mock_server.model.unmarked_values import with_unmarked_values
from msgconform.mock_server.model.words import Phrase, keywords, names_an_id, stem
from msgconform.mock_server.model.writing import output_material

REFERS_BACK = Phrase(r"\b(?:then|his|her|their|its|result)\b", clues="then|his|her|their|its|result")


@dataclass(slots=True)
class Call:
    tool: Tool
    input: Json
    fits: bool = True
    lacks: Sequence[str] = ()
    """The required parameters for which the prompt has no value. A result may bring one."""
    subject: str = field(default="", compare=False)
    """The stretch of the prompt that has its other values."""

    def is_made_by(self, block: Json) -> bool:
        is_open = bool(self.lacks) or block["input"] is None
        return block["name"] == self.tool.name and (is_open or block["input"] == self.input)


def calls_for(chosen: list[Choice], prompt: str, context: Context) -> Iterator[Call]:
    """Each tool takes its values from its own stretch of the prompt, if that has any."""
    starts = [0, *(start for start, _ in chosen[1:]), len(prompt)]
    for index, ((start, end), (_, tool)) in enumerate(zip(pairwise(starts), chosen, strict=False)):
        # Only a strict schema keeps a model from copying an input that misses it.
        if (
            not (tool.strict or tool.is_built_in)
            and (copied := dictated_input(prompt[start:end])) is not None
        ):
            yield Call(tool, copied)
            continue
        mentions = values_for(tool, prompt[start:end])
        whole = values_for(tool, prompt) if len(chosen) > 1 else mentions
        borrows = not _has_values(tool, mentions, whole)
        previous: tuple[Mentions, Call] | None = None
        for subject in subjects_of(tool, whole if borrows else mentions):
            is_repeat = previous is not None and subject is previous[0]
            call = previous[1] if previous and is_repeat else call_of(tool, subject, context)
            if borrows and index:
                refers_back = REFERS_BACK.search(prompt[starts[index - 1] : end])
                others = [name for name in tool.required if name not in chosen[0][1].required]
                call.lacks = [name for name in others if refers_back or names_an_id(name)] or call.lacks
                call.subject = ""
            # Two subjects may come to the same input, such as a query that is the whole prompt.
            if is_repeat or previous is None or call != previous[1]:
                yield call
            previous = subject, call


def values_for(tool: Tool, text: str) -> Mentions:
    mentions = find_mentions(text)
    return mentions if tool.is_built_in else with_unmarked_values(mentions, tool.own_words)


def _has_values(tool: Tool, stretch: Mentions, whole: Mentions) -> bool:
    # The tools that the API defines take no names, and the "Python" that calls for one is no value.
    ignored = {"name"} if tool.write_input else set()
    if any(mention.kind not in ("phrase", "number") for mention in whole.values):
        ignored.add("phrase")
    return any(one.kind not in ignored and stem(one.text) not in tool.name_words for one in stretch.values)


def call_of(tool: Tool, subject: Mentions, context: Context, *, thorough: bool = False) -> Call:
    if tool.write_input:
        return Call(tool, tool.write_input(subject))
    filling = fill_schema(tool.input_schema, subject, context.step_budget, thorough=thorough)
    if not isinstance(filling.value, dict):
        return Call(tool, {}, False)
    lacks = [name for name in tool.required if name in filling.made_up and not tool.is_built_in]
    return Call(tool, filling.value, filling.fits, lacks, subject.text)


def completed(call: Call, context: Context) -> Call:
    """With what the results say, the latest first, and what was said earlier under a parameter's name."""
    results = [result for result in reversed(context.results) if not result.failed]
    parts = [call.subject, *(result.as_field for result in results)]
    if results and results[0].text.lstrip("-").replace(".", "").isdigit():
        parts[:2] = parts[1], parts[0]  # As in "divide that by 2".
    learnt = "\n".join(parts)
    mentions = values_for(call.tool, f"{learnt}\n{context.task.replace(call.subject, '')}")
    # A result is full of capitalised words that name nothing.
    in_results = range(len(call.subject), len(learnt))
    values = sorted(mentions.values, key=lambda one: one.kind == "name" and one.start in in_results)
    lacking = keywords(" ".join(call.lacks))
    for earlier in find_mentions(context.background()).values:
        if (earlier.kind != "name" or earlier.is_field) and label_fit(earlier, lacking):
            values.append(earlier)
    return call_of(call.tool, Mentions(mentions.text, values), context)


def output_call(tool: Tool, context: Context) -> Call:
    return call_of(tool, output_material(context, tool.own_words), context, thorough=True)
