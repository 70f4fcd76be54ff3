"""Arguments of every JSON type, awkward strings, and a long one. The schema allows one value for each."""

import json

from msgconform.harness.cases.base import case
from msgconform.harness.cases.chance import confirm_names, unless_by_chance
from msgconform.harness.cases.parts import forcing, plain_words, user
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
# Where a copy looks damaged, these follow. They are so easy that only a program would damage them too.
_EASY_TYPES: list[Json] = [
    {"count": 7, "piers": [1, 2], "boat": {"name": "Bo"}, "code": "0123"},
    {"count": 3, "piers": [5], "boat": {"crew": 2}, "code": "00450"},
]
_EASY_STRINGS: list[Json] = [{"line": 'Ada & Bo say "café" <now>'}, {"line": 'the "née" pier is > 5 & < 9 m'}]
_LINE = '\tlog({{"day {}": "{}\\n"}})\n'
_RULES = ("tool.values-keep-types", "tool.strings-survive")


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


def _long_file(session: Session) -> Json:
    """As an agent writes one: what JSON escapes, and its own punctuation, stand all the way through."""
    lines = range(max(1, session.facts.words_that_fit(1400) // 70))
    return {"source": "".join(_LINE.format(number, plain_words(10)) for number in lines)}


def _spelt_out(session: Session, values: Json) -> Json:
    """No escapes in the prompt, which a model might copy."""
    lines = (f"{name}: {one if isinstance(one, str) else json.dumps(one)}" for name, one in values.items())
    prompt = "\n".join([f"Use {_NAME} with these values.", *lines])
    return recording(session, values, 128) | {"messages": [user(prompt)]}


def check_copy(session: Session, first: Json, easier: list[Json] = _EASY_STRINGS) -> None:
    """Of the values in a `recording`, in both forms."""
    bodies = [first, *(_spelt_out(session, one) for one in easier)]
    body = first

    def sample(number: int) -> ParsedExchange:
        nonlocal body
        body, parsed = obtain_recording(session, bodies[number])
        return parsed

    parsed = unless_by_chance(session, sample, *_RULES)
    confirm_names(session, "tools", body, parsed)
    compare_forms(session, "tools", body, parsed)


@case("tools", *_RULES)
def values(session: Session) -> None:
    check_copy(session, recording(session, _EVERY_TYPE, 128), _EASY_TYPES)
    check_copy(session, recording(session, _AWKWARD, 128))
    check_copy(session, recording(session, _long_file(session), 768))
