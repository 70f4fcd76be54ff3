"""Output that a user's schema binds: strict tools and structured output."""

import json
from typing import Any

from msgconform._common.text import brief, printable, shorten
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.user_schemas import Unevaluable, errors_against
from msgconform.harness.rules.base import HELD, MUST, TOOL_DOCS, Broken, Undecided, Verdicts, rule
from msgconform.harness.wire.values import Json, as_object, as_text, parse_json, type_of

_EVIDENCE = "structured output docs; recordings of the real API"
_OPENERS = {"object": "{", "array": "["}


def _fits(schema: Any, value: Any, where: str) -> Verdicts:
    try:
        for error in errors_against(schema, value):
            if not _differs_only_in_case(error.validator, error.instance, error.validator_value):
                yield Broken(where, "a value that fits the schema", printable(shorten(error.message)))
    except Unevaluable:
        yield Undecided("the schema cannot be evaluated")
    else:
        yield HELD


def _differs_only_in_case(keyword: object, given: Any, listed: Any) -> bool:
    """The docs warn that the letter case of an enum value may drift."""
    return keyword == "enum" and json.dumps(given, ensure_ascii=False).lower() in (
        json.dumps(one, ensure_ascii=False).lower() for one in listed
    )


@rule(
    "tool.strict-input",
    MUST,
    "A finished call of a strict tool fits its schema.",
    TOOL_DOCS,
    loses="the guarantee that input fits its schema",
)
def _(seen: Seen) -> Verdicts:
    for position, call in enumerate(seen.content) if seen.stop_reason == "tool_use" else ():
        tool = seen.tools.get(as_text(call.get("name")), {})
        if type_of(call) == "tool_use" and tool.get("strict") is True and isinstance(call.get("input"), dict):
            yield from _fits(tool.get("input_schema"), call["input"], f"content.{position}.input")


def _output_schema(seen: Seen) -> Json:
    form = as_object(seen.asked.get("output_config")).get("format") or seen.asked.get("output_format")
    return as_object(as_object(form).get("schema"))


def _answer(seen: Seen) -> str:
    """The text after the last block of another kind: the model may speak freely before a server tool."""
    last_other = max((at for at, block in enumerate(seen.content) if type_of(block) != "text"), default=-1)
    return "".join(as_text(block.get("text")) for block in seen.content[last_other + 1 :])


@rule(
    "output.is-json",
    MUST,
    "With an output format, the text is JSON and nothing else.",
    _EVIDENCE,
    loses="the output schema",
)
def _(seen: Seen) -> Verdicts:
    schema = _output_schema(seen)
    if not (schema and (answer := _answer(seen).strip())):
        return
    if seen.stop_reason == "end_turn":
        try:
            parse_json(answer)
        except ValueError:
            yield Broken("the text", "JSON", brief(answer))
        yield HELD
    elif seen.stop_reason == "max_tokens" and not seen.tools:
        if not answer.startswith(_OPENERS.get(type_of(schema), "")):
            yield Broken("the text", "the start of JSON", brief(answer))
        yield Undecided("max_tokens cut the reply")


@rule(
    "output.fits-schema",
    MUST,
    "Finished structured output fits its schema.",
    _EVIDENCE,
    loses="the output schema",
)
def _(seen: Seen) -> Verdicts:
    if not ((schema := _output_schema(seen)) and seen.stop_reason):
        return
    try:
        value = parse_json(_answer(seen) if seen.stop_reason == "end_turn" else "")
    except ValueError:
        yield Undecided("no reply was finished JSON")
    else:
        yield from _fits(schema, value, "the text")
