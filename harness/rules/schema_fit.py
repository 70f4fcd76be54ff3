"""Output that a user's schema binds: strict tools and structured output."""

import json
from functools import partial
from typing import Any

from msgconform._common.text import brief, printable, shorten
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.user_schemas import Unevaluable, errors_against
from msgconform.harness.rules.base import MUST, TOOL_DOCS, Fail, Inconclusive, Verdict, Verdicts, rule
from msgconform.harness.rules.constraints import enforced
from msgconform.harness.wire.values import Json, as_object, as_text, parse_json, type_of

_EVIDENCE = "structured output docs; recordings of the real API"
_OPENERS = {"object": "{", "array": "["}


def _misfit(schema: Any, value: Any, where: str) -> Verdict | None:
    try:
        for error in errors_against(schema, value):
            if not _differs_only_in_case(error.validator, error.instance, error.validator_value):
                return Fail(where, "a value that fits the schema", printable(shorten(error.message)))
    except Unevaluable:
        return Inconclusive("the schema cannot be evaluated")
    return None


def _has_unfit_call(schema: Any, parsed: ParsedExchange) -> bool:
    calls = parsed.blocks("tool_use") if parsed.stop_reason == "tool_use" else ()
    return any(isinstance(_misfit(schema, call.get("input"), ""), Fail) for call in calls)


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
def _(parsed: ParsedExchange) -> Verdicts:
    for position, call in enumerate(parsed.content) if parsed.stop_reason == "tool_use" else ():
        tool = parsed.tools.get(as_text(call.get("name")), {})
        if type_of(call) == "tool_use" and tool.get("strict") is True and isinstance(call.get("input"), dict):
            schema = tool.get("input_schema")
            misfit = _misfit(schema, call["input"], f"content.{position}.input")
            yield misfit or enforced(parsed, partial(_has_unfit_call, schema))


def _output_schema(parsed: ParsedExchange) -> Json:
    form = as_object(parsed.asked.get("output_config")).get("format") or parsed.asked.get("output_format")
    return as_object(as_object(form).get("schema"))


def _answer(parsed: ParsedExchange) -> str:
    """The text after the last block of another kind: the model may speak freely before a server tool."""
    last_other = max((at for at, block in enumerate(parsed.content) if type_of(block) != "text"), default=-1)
    return "".join(as_text(block.get("text")) for block in parsed.content[last_other + 1 :])


def _is_prose(parsed: ParsedExchange) -> bool:
    answer = _answer(parsed).strip()
    return bool(answer) and not answer.startswith(tuple(_OPENERS.values()))


@rule(
    "output.is-json",
    MUST,
    "With an output format, the text is JSON and nothing else.",
    _EVIDENCE,
    loses="the output schema",
)
def _(parsed: ParsedExchange) -> Verdicts:
    schema = _output_schema(parsed)
    if not (schema and (answer := _answer(parsed).strip())):
        return
    if parsed.stop_reason == "end_turn":
        try:
            parse_json(answer)
        except ValueError:
            yield Fail("the text", "JSON", brief(answer))
        yield enforced(parsed, _is_prose)
    elif parsed.stop_reason == "max_tokens" and not parsed.tools:
        if not answer.startswith(_OPENERS.get(type_of(schema), "")):
            yield Fail("the text", "the start of JSON", brief(answer))
        yield Inconclusive("max_tokens cut the reply")


@rule(
    "output.fits-schema",
    MUST,
    "Finished structured output fits its schema.",
    _EVIDENCE,
    loses="the output schema",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if not ((schema := _output_schema(parsed)) and parsed.stop_reason):
        return
    try:
        value = parse_json(_answer(parsed) if parsed.stop_reason == "end_turn" else "")
    except ValueError:
        yield Inconclusive("no reply was finished JSON")
    else:
        yield _misfit(schema, value, "the text") or enforced(parsed, _is_prose)
