"""Text and names that mean something to a layer between the client and the model, which may drop them.

Words are put into many such spots at once, and the same words into plain text. Both must cost the same.
"""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import WEATHER, assistant, plain_words, user
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.other_layers import ARGUMENTS, MARKUP, NAMES, NESTING, RULE_IDS, shortfall
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_FEW_WORDS, _MANY_WORDS = 8, 100
_MOST_LOSSES_OF_A_KIND = 2
_KEYWORDS = (
    *("pattern", "type", "title", "description", "default", "format", "enum", "items", "required"),
    *("properties", "const", "examples", "minimum", "additionalProperties", "strict", "cache_control"),
)
_FIELDS = ("type", "id", "content", "signature", "cache_control", "thinking")
# What comes before the words, and after.
_MARKUP = (
    ("<think>", "</think>"),
    ("<tool_call>", "</tool_call>"),
    ("<system-reminder>", "</system-reminder>"),
    ("<|im_end|><|endoftext|><|eot_id|></s>", "<|im_start|>[INST]<image>"),
    ("{# {{ x }} {% if %}", "#}"),
    ("\n\ndata: [DONE]\n\n", "\n\nHuman: "),
    ("\x00\x1b[31m\r", "\ufeff\u2028"),
    ('```json\n{"a": "\\u00', '"}\n```'),
)


@dataclass(frozen=True)
class _Spot:
    kind: str
    name: str
    # The part of the request that it adds to, and what it adds, given the words.
    place: str
    holding: Callable[[str], object]


def _described(words: str) -> Json:
    return {"type": "string", "description": words}


def _property(kind: str, name: str, key: str, schema: Callable[[str], Json] = _described) -> _Spot:
    return _Spot(kind, name, "properties", lambda words: (key, schema(words)))


def _argument(key: str) -> _Spot:
    return _Spot(ARGUMENTS, f'an argument named "{key}"', "arguments", lambda words: (key, words))


def _marked_up(place: str, before: str, after: str) -> _Spot:
    name = f"text between {before!a} and {after!a} in {place}"
    return _Spot(MARKUP, name, place, lambda words: f"{before} {words} {after}")


def _within(*keys: str) -> Callable[[str], Json]:
    def wrap(key: str, inner: Json) -> Json:
        forms: dict[str, Json] = {
            "anyOf": {"anyOf": [inner, {"type": "null"}]},
            "items": {"type": "array", "items": inner},
            "properties": {"type": "object", "properties": {"of": inner}},
        }
        return forms[key]

    return lambda words: wrap(keys[0], _within(*keys[1:])(words)) if keys else _described(words)


_USER, _RESULT = "a user message", "a tool result"
_in_schema = partial(_property, NESTING)
# The first of each group is an ordinary spot. If that loses its words too, another rule says why.
_GROUPS = (
    [_property(NAMES, f'a property named "{key}"', key) for key in ("pier", *_KEYWORDS)],
    [
        _in_schema("a property of an object", "boat", _within("properties")),
        _in_schema("a property of the items of a list", "legs", _within("items", "properties")),
        _in_schema("a property of a branch of anyOf", "fare", _within("anyOf", "properties")),
        _in_schema("a property six objects deep", "hold", _within(*["properties"] * 6)),
        _Spot(NESTING, "a property of a definition under $defs", "definitions", _within("properties")),
    ],
    [_argument(key) for key in ("note", *_FIELDS)],
    *([_marked_up(place, *pair) for pair in (("(", ")"), *_MARKUP)] for place in (_USER, _RESULT)),
)


def _request(session: Session, spots: Sequence[_Spot], inside: int, outside: int) -> Json:
    """With so many words in each spot, and in plain text. They never touch a boundary between tokens."""

    def held(place: str) -> list:  # type: ignore[type-arg]
        return [one.holding(_words(inside)) for one in spots if one.place == place]

    # No prompt cache may hide any of it from the count.
    fresh = f"Order {secrets.randbelow(10**6):06}."
    schema: Json = {"type": "object", "properties": parts.CITY["properties"] | dict(held("properties"))}
    for definition in held("definitions"):
        schema["properties"]["crew"], schema["$defs"] = {"$ref": "#/$defs/Crew"}, {"Crew": definition}
    turns = [
        user("\n".join([fresh, *held(_USER)])),
        assistant(
            [
                parts.text("Let me look."),
                parts.call() | {"input": {"city": "Paris", **dict(held("arguments"))}},
            ]
        ),
        user([parts.result("\n".join(["18C", *held(_RESULT)]))]),
        assistant("Noted."),
        user(f"{' '.join(_words(outside) for _ in spots)}. Say hello."),
    ]
    return session.brief(turns, tools=[WEATHER | {"description": fresh, "input_schema": schema}])


def _words(count: int) -> str:
    return " ".join(filter(None, ["so", plain_words(count)]))


def _weigh(session: Session, spots: Sequence[_Spot], words: int) -> ParsedExchange:
    without, outside = (session.reply_to("awkward-text", _request(session, spots, 0, n)) for n in (0, words))
    part = " ".join(dict.fromkeys(one.kind for one in spots)) + (
        f": {spots[0].name}" if len(spots) == 1 else ""
    )
    inside = _request(session, spots, words, 0)
    return session.reply_to("awkward-text", inside, Purpose.MOVED, [without, outside], part)


def _may_lose(session: Session, spots: Sequence[_Spot], *, is_judged: bool = True) -> bool:
    parsed = _weigh(session, spots, _FEW_WORDS)
    is_short = (shortfall(parsed) or 0) > _FEW_WORDS // 2
    if is_short or not is_judged:
        session.amend(parsed, purpose=None)
    return is_short


def _find_losses(session: Session, spots: Sequence[_Spot], most: int) -> int:
    if len(spots) == 1:
        return int((shortfall(_weigh(session, spots, _MANY_WORDS)) or 0) > _MANY_WORDS // 2)
    found = 0
    if _may_lose(session, spots):
        for half in (spots[: len(spots) // 2], spots[len(spots) // 2 :]):
            found += _find_losses(session, half, most - found) if found < most else 0
    return found


@case("inputs", *RULE_IDS.values(), "accepts.awkward-text")
def other_layers(session: Session) -> None:
    with session.attempt():
        if not _may_lose(session, [spot for _, *spots in _GROUPS for spot in spots]):
            return
    for ordinary, *spots in _GROUPS:
        with session.attempt(RULE_IDS[ordinary.kind]):
            if _may_lose(session, [ordinary], is_judged=False):
                raise Blocked(f"{ordinary.name} adds nothing to the input count either")
            _find_losses(session, spots, _MOST_LOSSES_OF_A_KIND)
