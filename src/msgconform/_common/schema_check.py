"""Validates a value against a bundled schema, and words each misfit as expected against actual."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain, count, islice, takewhile
from typing import Any

import jsonschema_rs
from jsonschema import Draft202012Validator, ValidationError, validators
from referencing import Registry
from referencing.jsonschema import DRAFT202012

from msgconform._common.data import load_schemas
from msgconform._common.text import brief

MAX_MISFITS = 1000
# jsonschema takes up to a millisecond for each object, so in a larger value jsonschema-rs finds the place.
_LARGE_VALUE = 5000
_MEMBERS_OF_LARGE_VALUE = 200

# JSON Schema calls 12.0 an integer; typed clients do not.
_Validator = validators.extend(  # type: ignore[no-untyped-call]
    Draft202012Validator,
    type_checker=Draft202012Validator.TYPE_CHECKER.redefine("integer", lambda _, value: type(value) is int),
)
_PLAIN_TYPES = (str, int, bool, type(None))
_TYPE_NAMES = {"integer": "an integer", "object": "an object", "array": "an array", "null": "null"}


@dataclass(frozen=True)
class Misfit:
    path: tuple[str | int, ...]
    expected: str
    actual: str

    @property
    def field(self) -> str:
        return ".".join(map(str, self.path)) or "the top level"


def misfits(reference: str, value: Any) -> list[Misfit]:
    """`reference` is a schema's file name, with or without a `#/$defs/...` pointer."""
    size, has_whole_float = _survey(value)
    # Most values fit, which jsonschema-rs tells far sooner. jsonschema decides and words the rest.
    if not has_whole_float and _fits_quickly(reference, value):
        return []
    validator = _validator(reference) if size <= _LARGE_VALUE else _sparing_validator(reference, value)
    found = (misfit for error in validator.iter_errors(value) for misfit in _describe(error))
    return list(dict.fromkeys(islice(found, MAX_MISFITS)))


def _fits_quickly(reference: str, value: Any) -> bool:
    try:
        return _quick_validator(reference).is_valid(value)
    except ValueError:  # a lone surrogate, or nesting beyond its limit
        return False


def _survey(value: Any) -> tuple[int, bool]:
    """How many values it holds, and whether one is like 12.0, which jsonschema-rs takes for an integer."""
    size, has_whole_float, pending = 0, False, [value]
    while pending:
        item = pending.pop()
        size += 1
        if type(item) is dict:
            pending += item.values()
        elif type(item) is list:
            pending += item
        elif not (type(item) in _PLAIN_TYPES or (type(item) is float and item % 1 > 0)):
            has_whole_float = True
    return size, has_whole_float


def _sparing_validator(reference: str, value: Any) -> Any:
    """Passes over the members of lists once it has seen many, save those on the way to the first misfit."""
    suspects, looks = _suspects(reference, value), count()

    def items(validator: Any, schema: Any, instance: Any, parent: Any) -> Iterator[ValidationError]:
        if isinstance(instance, list):
            positions = range(len(parent.get("prefixItems", ())), len(instance))
            early = takewhile(lambda _: next(looks) < _MEMBERS_OF_LARGE_VALUE, positions)
            for position in chain(early, (at for at in suspects.get(id(instance), ()) if at in positions)):
                yield from validator.descend(instance[position], schema, path=position)

    sparing = validators.extend(_Validator, {"items": items})  # type: ignore[no-untyped-call]
    return sparing({"$ref": reference}, registry=_registry())


def _suspects(reference: str, value: Any) -> dict[int, list[int]]:
    """For the id of each list on the way to the first misfit, the position that leads there."""
    suspects: dict[int, list[int]] = {}
    try:
        _quick_validator(reference).validate(_read_alike(value))
    except jsonschema_rs.ValidationError as error:
        for step in error.instance_path:
            if isinstance(value, list):
                suspects[id(value)] = [int(step)]
            value = value[int(step)] if isinstance(value, list) else value.get(str(step))
    except (ValueError, RecursionError):
        pass
    return suspects


def _read_alike(value: Any) -> Any:
    """A copy without lone surrogates, which jsonschema-rs cannot read."""
    return json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))


@cache
def _quick_validator(reference: str) -> jsonschema_rs.Validator:
    return jsonschema_rs.Draft202012Validator({"$ref": reference}, registry=_quick_registry(), offline=True)


@cache
def _quick_registry() -> jsonschema_rs.Registry:
    return jsonschema_rs.Registry(list(load_schemas().items()))


@cache
def _validator(reference: str) -> Any:
    return _Validator({"$ref": reference}, registry=_registry())


@cache
def _registry() -> Registry[Any]:
    # Without `$schema`, which would swap in the stock validator at each reference.
    resources = [
        (name, DRAFT202012.create_resource({k: v for k, v in schema.items() if k != "$schema"}))
        for name, schema in load_schemas().items()
    ]
    return Registry[Any]().with_resources(resources).crawl()


def _describe(error: ValidationError) -> Iterator[Misfit]:
    path = tuple(error.absolute_path)
    wanted: Any = error.validator_value
    instance: Any = error.instance
    keyword = str(error.validator)
    if keyword == "required":
        yield from (Misfit((*path, key), "present", "absent") for key in wanted if key not in instance)
        return
    if keyword == "additionalProperties":
        known = list(error.schema.get("properties", {})) if isinstance(error.schema, dict) else []
        expected = f"absent; the keys here are {', '.join(known)}"
        yield from (Misfit((*path, key), expected, "present") for key in instance if key not in known)
        return
    if keyword == "type":
        names = [wanted] if isinstance(wanted, str) else wanted
        expected = " or ".join(_TYPE_NAMES.get(name, f"a {name}") for name in names)
    else:
        wordings = {"const": "{}", "enum": "one of {}", "minLength": "not empty", "minimum": "at least {}"}
        expected = wordings.get(keyword, f"within {keyword} {{}}").format(brief(wanted))
    yield Misfit(path, expected, brief(instance))
