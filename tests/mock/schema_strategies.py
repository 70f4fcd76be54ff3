"""Generates JSON Schemas that some value fits."""

from hypothesis import strategies as st

FORMATS = ["date", "date-time", "time", "duration", "email", "hostname", "uri", "ipv4", "ipv6", "uuid"]
PATTERN_ATOMS = ["[A-Z]", r"\d", r"\w", "[^a-z]", "(ab|c)", r"\.", "-", ".", "[a-f0-9]"]
NAMES = st.sampled_from(["city", "id", "query", "count", "date", "tags"])

repeats = st.sampled_from(["", "+", "*", "?", "{3}", "{2,4}"])
patterns = st.lists(st.builds(str.__add__, st.sampled_from(PATTERN_ATOMS), repeats), min_size=1, max_size=4)
constants = st.none() | st.booleans() | st.integers(-5, 5) | st.sampled_from(["Oslo", "red", ""])
strict_leaves = st.one_of(
    st.builds(dict, type=st.sampled_from(["string", "integer", "number", "boolean", "null"])),
    st.builds(dict, type=st.just("string"), format=st.sampled_from(FORMATS)),
    patterns.map(lambda atoms: {"type": "string", "pattern": f"^{''.join(atoms)}$"}),
    st.builds(dict, enum=st.lists(constants, min_size=1, max_size=3, unique=True)),
    st.just({"$ref": "#/$defs/shared"}),
)


@st.composite
def bounded(draw):
    """Bounds around a value that is drawn first."""
    step = draw(st.sampled_from([1, 7, 0.5, 0.25]))
    value, slack = step * draw(st.integers(-99, 99)), draw(st.sampled_from([0.125, 1, 50]))
    length = draw(st.integers(0, 30))
    rules = {
        "string": {"minLength": length, "maxLength": length + int(slack)},
        "integer" if isinstance(step, int) else "number": {
            draw(st.sampled_from(["minimum", "exclusiveMinimum"])): value - slack,
            draw(st.sampled_from(["maximum", "exclusiveMaximum"])): value + slack,
            "multipleOf": step,
        },
    }
    kind = draw(st.sampled_from(list(rules)))
    return {"type": kind, **{key: limit for key, limit in rules[kind].items() if draw(st.booleans())}}


def closed_object(properties):
    return {
        "type": "object",
        "properties": properties,
        "required": list(properties),
        "additionalProperties": False,
    }


def strict_branches(inner):
    return st.one_of(
        st.dictionaries(NAMES, inner, max_size=3).map(closed_object),
        st.builds(dict, type=st.just("array"), items=inner, minItems=st.integers(0, 1)),
        st.builds(dict, anyOf=st.lists(inner, min_size=1, max_size=2)),
    )


def any_branches(inner):
    def tagged(members):
        return {
            "oneOf": [closed_object({"kind": {"const": n}, "value": rule}) for n, rule in enumerate(members)]
        }

    return st.one_of(
        strict_branches(inner),
        st.builds(dict, type=st.just("array"), items=inner, minItems=st.integers(0, 4), maxItems=st.just(4)),
        st.builds(
            dict,
            type=st.just("array"),
            prefixItems=st.lists(inner, min_size=1, max_size=2),
            items=st.just(False),
        ),
        st.builds(dict, type=st.just("array"), contains=inner),
        st.builds(dict, type=st.just("object"), additionalProperties=inner, minProperties=st.integers(0, 2)),
        st.builds(dict, type=st.just("object"), properties=st.dictionaries(NAMES, inner, max_size=3)),
        st.lists(inner, min_size=1, max_size=2).map(tagged),
        inner.map(
            lambda rule: {"allOf": [{"properties": {"a": rule}}, {"type": "object", "required": ["a"]}]}
        ),
        inner.map(lambda rule: {"anyOf": [{"$ref": "#"}, rule]}),
    )


def _rooted(member):
    return {
        **closed_object({"value": member}),
        "$defs": {"shared": closed_object({"n": {"type": "integer"}})},
    }


strict_schemas = st.recursive(strict_leaves, strict_branches, max_leaves=5).map(_rooted)
any_schemas = st.recursive(strict_leaves | bounded(), any_branches, max_leaves=5).map(_rooted)
