"""Hypothesis strategies for requests that use only core features, and for ways to spoil one."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from hypothesis import strategies as st

from msgconform._common.schema_check import misfits
from msgconform.harness.cases import parts
from msgconform.harness.cases.parts import assistant, text, user
from msgconform.harness.cases.request_schema import REQUEST
from msgconform.harness.wire.values import Json

# Drawn from a list, so that the same seed gives the same requests whatever else is installed.
_PIECES = [
    *("ferry", " ", "\n", "\t", "\r\n", '"', "'", "\\", "\\n", "é", "港", "🙂", "\u2028", "\ufeff", "\u200f"),
    *("{", "}}", "{{ x }}", "{% if", "%s", "$1", "<b>", "&amp;", "null", "data: ", "[DONE]", "0"),
]
_WRONG: list[Any] = [7, None, [[]], True]
_strings = st.lists(st.sampled_from(_PIECES), max_size=5).map("".join)
_words = _strings.map(lambda tail: f"Hi{tail}")
_texts = _words | st.lists(_words.map(text), min_size=1, max_size=3)
_scalars = st.sampled_from([0, None, True, -1.5, 2**53 - 1]) | _strings
_values = _scalars | st.lists(_scalars, max_size=2) | st.fixed_dictionaries({"inner": _scalars})


_asides = st.lists(_words.map(text), max_size=1)
_plain_rounds = st.tuples(_texts, _texts)
# The text before the calls, each call's argument and result, and the text after the results.
_tool_rounds = st.tuples(_asides, st.lists(st.tuples(_values, _texts), min_size=1, max_size=2), _asides)


def _turns(number: int, drawn: tuple[Any, ...]) -> list[Json]:
    if len(drawn) == 2:
        return [assistant(drawn[0]), user(drawn[1])]
    before, uses, after = drawn
    calls = [parts.call(f"toolu_{number}{at}", note=value) for at, (value, _) in enumerate(uses)]
    results = [parts.result(content, f"toolu_{number}{at}") for at, (_, content) in enumerate(uses)]
    # Results may come in any order.
    return [assistant([*before, *calls]), user([*reversed(results), *after])]


@st.composite
def valid_fields(draw: st.DrawFn) -> Json:
    """All of a request but its model and limit."""
    opening, rounds = draw(_texts), draw(st.lists(_plain_rounds | _tool_rounds, max_size=2))
    later = (turn for number, drawn in enumerate(rounds) for turn in _turns(number, drawn))
    fields: Json = {"messages": [user(opening), *later]}
    if any(len(drawn) > 2 for drawn in rounds):
        fields["tools"] = [parts.WEATHER]
    optional: dict[str, st.SearchStrategy[Any]] = {
        "system": _texts,
        "stop_sequences": st.lists(_words, min_size=1, max_size=2, unique=True),
        "stream": st.just(True),
    }
    return fields | {name: value for name, values in optional.items() if (value := draw(st.none() | values))}


def _paths(value: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[Any, ...]]:
    members = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for key, member in members:
        yield (*path, key)
        if key not in ("input", "input_schema"):
            yield from _paths(member, (*path, key))


def _spoilt(fields: Json, path: tuple[Any, ...], wrong: Any) -> Json:
    copy = inner = deepcopy(fields)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = wrong
    return copy


@st.composite
def invalid_fields(draw: st.DrawFn) -> Json:
    """One value is replaced by one that the request schema refuses there."""
    fields = draw(valid_fields())
    path = draw(st.sampled_from(list(_paths(fields))))
    candidates = (_spoilt(fields, path, wrong) for wrong in draw(st.permutations(_WRONG)))
    return next(one for one in candidates if misfits(REQUEST, {"model": "any", "max_tokens": 1, **one}))
