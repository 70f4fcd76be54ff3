"""Arguments of every JSON type, awkward strings, and a long one. The schema allows one value for each."""

import json

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import forcing, plain_words
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.cases.tools import NO_CALL, has_finished_call
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_NAME = "Record-values_2"
_TYPE_NAMES = {str: "string", int: "integer", float: "number", bool: "boolean", list: "array", dict: "object"}
_EVERY_TYPE: Json = {
    "count": 42,
    "share": -0.5,
    "open": False,
    "nothing": None,
    "piers": [1, "two"],
    "boat": {"name": "Ada", "crew": []},
    "code": "007",
}
_AWKWARD: Json = {"line": 'say "hi" <b>&\\n\n\tC:\\dock {}', "abroad": "café 世界の港 🙂🚢"}


def recording(session: Session, values: Json, max_tokens: int, **options: object) -> Json:
    properties: Json = {
        name: {"type": _TYPE_NAMES.get(type(value), "null"), "const": value}
        | ({"items": {}} if isinstance(value, list) else {})
        for name, value in values.items()
    }
    schema = {"type": "object", "properties": properties, "required": list(values)}
    tool = {"name": _NAME, "description": "Record the values", "input_schema": schema, **options}
    prompt = f"Use {_NAME} with exactly this input: {json.dumps(values, ensure_ascii=False)}"
    return session.body(prompt, max_tokens, tools=[tool])


def obtain_recording(session: Session, body: Json) -> tuple[Json, ParsedExchange]:
    """Forced where the server allows that, since a call that does not come wastes every token."""
    try:
        parsed = session.reply_to("tool-choice-forced", forced := body | forcing(_NAME), Purpose.FIXED_INPUT)
        body = forced
    except Blocked:
        parsed = session.reply_to("tools", body, Purpose.FIXED_INPUT)
    if not has_finished_call(parsed):
        raise Blocked(NO_CALL)
    return body, parsed


def long_text(session: Session) -> Json:
    return {"log": plain_words(session.facts.words_that_fit(900) // 3)}


@case("tools", "tool.values-keep-types", "tool.strings-survive")
def values(session: Session) -> None:
    for arguments, max_tokens in ((_EVERY_TYPE, 128), (_AWKWARD, 128), (long_text(session), 512)):
        body, parsed = obtain_recording(session, recording(session, arguments, max_tokens))
        compare_forms(session, "tools", body, parsed)
