"""A checked script, from plain values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

import jsonschema_rs
import orjson

from msgconform._common.data import load_schemas
from msgconform.mock_server.behaviours.scripts.matching import Conditions, Pattern
from msgconform.mock_server.behaviours.scripts.mistakes import Path, ScriptMistake
from msgconform.mock_server.behaviours.scripts.step import Step, read_step
from msgconform.mock_server.core.request import Json

SCHEMA = "script.json"
MAX_SCRIPT_BYTES = 8 * 1024 * 1024
MAX_VALUES = 100_000
MAX_NESTING = 64
KINDS_OF_CUE = ("reply", "replies", "loop")
TOO_LARGE = f"is over {MAX_SCRIPT_BYTES >> 20} MiB"
TOO_DEEP = f"is nested more than {MAX_NESTING} levels deep"
TOO_MANY_VALUES = f"has over {MAX_VALUES:,} values"


@dataclass(frozen=True, eq=False)
class Cue:
    name: str
    conditions: Conditions
    steps: Sequence[Step]
    is_loop: bool
    cycles: bool
    size: int


@dataclass(frozen=True)
class Script:
    cues: Sequence[Cue]
    unmatched: str | None
    rate_limits: Mapping[str, int] | None


def build_script(source: Any, place_of: Callable[[Path], str]) -> Script:
    """Raises `ScriptMistake`. A cue without a name is called by its place."""
    _check_plain_and_bounded(source)
    # The copy keeps a caller's later edits out.
    source = orjson.loads(orjson.dumps(source, default=dict))
    _check_shape(source)
    regexes: dict[str, Pattern] = {}
    cues = [
        _cue(cue, ("cues", index), cue.get("name") or place_of(("cues", index)), regexes)
        for index, cue in enumerate(source.get("cues", ()))
    ]
    return Script(cues, source.get("unmatched"), source.get("rate_limits"))


def build_step(reply: Any) -> Step:
    """One reply on its own. The path of a `ScriptMistake` has three steps before the reply's key."""
    return build_script({"format": 1, "cues": [{"reply": reply}]}, str).cues[0].steps[0]


def _cue(source: Json, path: Path, name: str, regexes: dict[str, Pattern]) -> Cue:
    kinds = [kind for kind in KINDS_OF_CUE if kind in source]
    if len(kinds) != 1:
        raise ScriptMistake(path, "must have exactly one of reply, replies and loop")
    [kind] = kinds
    if source.get("cycle") and kind != "replies":
        raise ScriptMistake((*path, "cycle"), "needs replies")
    conditions = Conditions(source.get("when", {}), (*path, "when"), regexes)
    listed = [((), source[kind])] if kind == "reply" else [((n,), one) for n, one in enumerate(source[kind])]
    steps = []
    for index, one in listed:
        place = (*path, kind, *index)
        steps.append(step := read_step(one, place, math.inf if kind == "reply" else 1))
        if kind == "loop" and step.times != 1:
            raise ScriptMistake((*place, "times"), "has no meaning in a loop; use replies")
        if conditions.endpoint != "messages" and not step.replaces_response:
            raise ScriptMistake(place, f"needs status, body or disconnect for {conditions.endpoint}")
    return Cue(name, conditions, steps, kind == "loop", bool(source.get("cycle")), len(orjson.dumps(source)))


def _check_plain_and_bounded(source: Any) -> None:
    """Counts a value as often as it is referred to, so YAML aliases cannot multiply the work."""
    pending: list[tuple[Path, Any]] = [((), source)]
    values, size = 0, 0
    while pending:
        path, value = pending.pop()
        if len(path) > MAX_NESTING:
            raise ScriptMistake(path[:4], TOO_DEEP)
        if isinstance(value, Mapping):
            size += sum(_size_of_key(key, path) for key in value)
            pending += [((*path, key), member) for key, member in value.items()]
        elif isinstance(value, list | tuple):
            pending += [((*path, index), member) for index, member in enumerate(value)]
        else:
            size += _size_of_scalar(value, path)
        values += 1
        if values + len(pending) > MAX_VALUES or size > MAX_SCRIPT_BYTES:
            raise ScriptMistake((), TOO_LARGE if size > MAX_SCRIPT_BYTES else TOO_MANY_VALUES)


def _size_of_key(key: object, path: Path) -> int:
    if type(key) is not str:
        raise ScriptMistake(path, "has a key that is not a string")
    return _size_of_scalar(key, path)


def _size_of_scalar(value: object, path: Path) -> int:
    if isinstance(value, float) and not math.isfinite(value):
        raise ScriptMistake(path, "must be a finite number")
    try:
        if value is None or isinstance(value, str | int | float):
            return len(orjson.dumps(value))
    except TypeError:
        raise ScriptMistake(path, "holds a lone surrogate or a number beyond 64 bits") from None
    raise ScriptMistake(path, f"must be a JSON value, not {type(value).__name__}")


@cache
def _fast_validator() -> jsonschema_rs.Draft202012Validator:
    return jsonschema_rs.Draft202012Validator({**load_schemas()[SCHEMA], "$id": "urn:script"})


def _check_shape(source: Any) -> None:
    if _fast_validator().is_valid(source):
        return
    # Slow to import, and needed only for the wording.
    from msgconform._common.schema_check import misfits

    misfit = min(misfits(SCHEMA, source), key=lambda one: (one.path != ("format",), one.actual == "absent"))
    if misfit.actual == "present":
        known = misfit.expected.partition("the keys here are ")[2]
        near = get_close_matches(str(misfit.path[-1])[:100].lower(), known.split(", "), n=1)
        hint = f"did you mean {near[0]}?" if near else f"the keys here are {known}"
        raise ScriptMistake(misfit.path, f"is not a known key; {hint}")
    if misfit.path == ("format",):
        is_newer = misfit.actual.isdigit() and int(misfit.actual) > 1
        raise ScriptMistake(
            misfit.path, "must be the number 1" + "; a newer msgconform may read it" * is_newer
        )
    # A header's value is left out: it may be a key.
    is_shown = misfit.actual != "absent" and not {"header", "headers"} & set(misfit.path)
    expected = misfit.expected.replace("within maximum", "at most")
    is_unquoted = expected.startswith("a string") and misfit.actual[:1] in set("0123456789-tf")
    advice = f", not {misfit.actual}" * is_shown + "; put it in quotes" * is_unquoted
    raise ScriptMistake(misfit.path, f"must be {expected}{advice}")
