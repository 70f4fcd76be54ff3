"""Schemas for which finding a value, or checking one, would take for ever."""

from tests.mock.builders import STRING, ask
from tests.mock.schema_strategies import closed_object


def tripling(link, last=STRING, levels=24):
    """Each definition refers to the next three times."""
    links = {f"d{n}": link({"$ref": f"#/$defs/d{n + 1}"}) for n in range(levels)}
    return {**closed_object({"value": {"$ref": "#/$defs/d0"}}), "$defs": {**links, f"d{levels}": last}}


def holding(member, copies=1):
    return closed_object({f"value{n}": member for n in range(copies)})


def patterned(pattern, **more):
    return holding({"type": "string", "pattern": pattern, **more})


def forced(schema, **fields):
    tools = [{"name": "store", "input_schema": schema}]
    return ask(tools=tools, tool_choice={"type": "any"}, max_tokens=60_000, **fields)


def nested(levels, wrap, value):
    for _ in range(levels):
        value = wrap(value)
    return value


TREE = tripling(lambda ref: closed_object(dict.fromkeys("abc", ref)), levels=20)
CHEAP = {
    "itself": holding({"$ref": "#"}),
    "a string of a terabyte": holding({"type": "string", "minLength": 10**12}),
    "case folding of every character": patterned("(?i)" + r"\p{Any}" * 10_000),
    "backreferences that multiply": patterned(
        "(aaaa)" + "".join(rf"(\{n}\{n}\{n}\{n})" for n in range(1, 40))
    ),
    "groups nested 5,000 deep": patterned("(" * 5000 + ")" * 5000),
    "repeats of repeats": patterned("((a{1000}){1000}){1000}"),
}
COSTLY = {
    "allOf that triples": tripling(lambda ref: {"allOf": [ref] * 3}),
    "oneOf that triples": tripling(lambda ref: {"oneOf": [ref] * 3}),
    "anyOf with no way out": tripling(lambda ref: {"anyOf": [ref] * 3}, last=False),
    "objects that triple": TREE,
    "a billion items": holding({"type": "array", "minItems": 10**9}),
    "a billion distinct items": holding(
        {"minItems": 10**9, "uniqueItems": True, "items": {"type": "integer"}}
    ),
    "a billion properties": holding({"type": "object", "minProperties": 10**9}),
    "nested unevaluatedProperties": holding(
        nested(
            55,
            lambda inner: {"type": "object", "allOf": [inner], "unevaluatedProperties": False},
            {"not": {}},
        )
    ),
    "backtracking": patterned("^(a+)+b(?<!b)$", minLength=5000),
    "lookahead over a long string": patterned("(?=.*.*.*y)(?!.*z)x", minLength=100_000),
    "repeats of a lookahead": patterned("(?:(?:(?=e)){10000}){10000}"),
    "large classes": closed_object(
        {f"value{n}": {"type": "string", "pattern": rf"^(\p{{L}}{{50}}){{{50 + n}}}$"} for n in range(300)}
    ),
}
