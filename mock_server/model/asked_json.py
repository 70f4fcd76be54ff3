"""Reads a prompt that asks for JSON in words: with a schema, an example, or the names of its keys."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import orjson

from msgconform.mock_server.core.json_schema import is_json_schema
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.json_descriptions import MAX_NESTING, named_keys, schema_like, schema_with
from msgconform.mock_server.model.words import ANY_CASE, QUOTED, Phrase

MAX_CHARS_READ = 64_000
MAX_OBJECTS = 32
MAX_ORDERS = 8
MAX_DESCRIPTION_CHARS = 2000
"""An example or a list of keys ends within this distance of the order."""
MAX_CHARS_BEFORE_EXAMPLE = 120
ASKS_FOR_JSON = Phrase(
    r"\b(?:respond|response|reply|answer|return|output|provide|give|format|formatted|generate|produce|extract"
    r"|convert|emit)\b(?:(?!\b(?:not|no|without)\b)[^.?\n]){0,80}?(?:\n *[a-z][a-z ]{0,40}?)?"
    r"""(?:(?<![\w./-])json\b|\b(?:format|structure|schema)\b(?=[^.{]{0,40}\{\{?\s*"))"""
    r"|\b(?:as|only|valid) json(?=[.:,]|$| with)|\bjson (?:only|output:|schema(?: to follow)?:)"
    r"|\b(?:use|as an?) json (?:with|array|object|list)\b",
    clues="json|format|structure|schema",
)
# Of the sentence up to the order. It is about JSON, or asks for it only in some cases.
NO_ORDER = re.compile(
    r"(?:\bnot|n't|\bnever) $|\b(?:how|why|function|script|program|if|when|unless)\b"
    r"(?! possible| you (?:answer, |reply, )?$)",
    ANY_CASE,
)
DICTATES_JSON = Phrase(
    r"\b(?:repeat|echo|copy|exactly) (?:this|the following)(?: json)?:|\bverbatim\b",
    clues="repeat|echo|copy|exactly|verbatim",
)
DICTATES_INPUT = Phrase(
    r"\bexact(?:ly)?(?: \w{1,12}){0,3} (?:input|arguments|parameters):?\s{1,8}\{", clues="exact"
)
ORDER_END = re.compile(r"[.!?](?:\s|$)(?![^(]{0,80}\))|\n(?<!:\n)|\n(?= *[-*0-9])")
ASKS_FOR_A_LIST = re.compile(r"\bjson (?:array|list)\b|\b(?:array|list) of json|\[\s*$", ANY_CASE)
JARGON = re.compile(rf"{QUOTED.pattern}|\b(?P<word>JSON|Markdown|ONLY|Python|OpenAPI)\b")
"""Outside quotes, these capitals mark no name."""
BRACE = re.compile(r'(?<!\\)"(?:[^"\\\n]|\\.){0,2000}"|[{}\[\]]')


@dataclass(frozen=True)
class AskedJson:
    schema: Json | None
    """None if the text does not say what the JSON holds."""
    rest: str
    """The text without its schemas, example or keys, whose words are no values."""


def asked_json(text: str) -> AskedJson | None:
    text = text[-MAX_CHARS_READ:]
    if not ASKS_FOR_JSON.search(text) or DICTATES_JSON.search(text):
        return None
    starts = [found.start() for found in islice(ASKS_FOR_JSON.regex.finditer(text), MAX_ORDERS)]
    objects = list(islice(_objects(text), MAX_OBJECTS))
    # The last counts, since one before it describes the input, or shows what a schema is.
    if schemas := [(source, schema) for source in objects if (schema := _as_schema(source))]:
        shown = [source for source in objects if starts[0] < text.find(source) < text.find(schemas[-1][0])]
        return AskedJson(schemas[-1][1], _without(text, [*dict(schemas), *shown]))
    orders = (at for at in starts if not NO_ORDER.search(re.split(r"[.?\n]", text[max(0, at - 80) : at])[-1]))
    asked = [_described_at(at, text) for at in orders]
    return next((one for one in asked if one.schema), asked[0]) if asked else None


def dictated_input(text: str) -> Json | None:
    """The object in "Call it with exactly this input: {...}"."""
    order = DICTATES_INPUT.search(text)
    return _parsed(next(_objects(text[order.end() - 1 :]), "")) if order else None


def _described_at(start: int, text: str) -> AskedJson:
    description = text[start : start + MAX_DESCRIPTION_CHARS]
    order, following = [*ORDER_END.split(description, maxsplit=1), ""][:2]
    keys = named_keys(order, following)
    schema = schema_with(keys) if keys else None
    spelt = [f"{quote}{name}{quote}" for name, _ in keys for quote in "`'\""]
    spelt += [f"{name}{hint}" for name, hint in keys if hint]
    example = next((source for source in _objects(description) if ":" in source), "")
    lead_in = description.partition(example)[0] if example else order
    # An object that stands further off is the input.
    if example and len(lead_in) - len(order) <= (0 if keys else MAX_CHARS_BEFORE_EXAMPLE):
        schema, spelt = schema_like(_undoubled(example)), [example]
    if ASKS_FOR_A_LIST.search(lead_in):
        schema = {"type": "array", "items": schema or {"type": "string"}}
    return AskedJson(schema, _without(text, spelt))


def _without(text: str, parts: list[str]) -> str:
    for part in parts:
        text = text.replace(part, "")
    return JARGON.sub(lambda found: found["word"].lower() if found["word"] else found[0], text)


def _objects(text: str) -> Iterator[str]:
    """Each outermost pair of braces, with what is between them."""
    depth = start = 0
    for token in BRACE.finditer(text, max(0, text.find("{"))):
        if token[0] == "{" or (depth and token[0] == "["):
            start, depth = start if depth else token.start(), depth + 1
            if depth > MAX_NESTING:
                return
        elif token[0] in "}]" and depth and not (depth := depth - 1):
            yield text[start : token.end()]


def _undoubled(source: str) -> str:
    """A template's escaped braces often reach the model as they are."""
    return source.replace("{{", "{").replace("}}", "}") if source.startswith("{{") else source


def _parsed(source: str) -> Json | None:
    try:
        value: Json = orjson.loads(source)
    except orjson.JSONDecodeError:
        return None
    return value


def _as_schema(source: str) -> Json | None:
    node = _parsed(_undoubled(source)) or {}
    for wrapper in ("json_schema", "schema"):
        node = node[wrapper] if isinstance(node.get(wrapper), dict) else node
    has_shape = any(isinstance(node.get(keyword), dict) for keyword in ("properties", "items", "$defs"))
    return node if has_shape and is_json_schema(node) else None
