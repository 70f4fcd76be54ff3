"""Validates a value against a bundled schema, and words each misfit as expected against actual."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import jsonschema_rs
from jsonschema import Draft202012Validator, ValidationError, validators
from referencing import Registry
from referencing.jsonschema import DRAFT202012

from msgconform._common.data import load_schemas
from msgconform._common.text import brief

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
    if _surely_fits(reference, value):
        return []
    errors = _validator(reference).iter_errors(value)
    return list(dict.fromkeys(misfit for error in errors for misfit in _describe(error)))


def _surely_fits(reference: str, value: Any) -> bool:
    """Most values fit, which jsonschema-rs tells far sooner. jsonschema decides the rest."""
    try:
        return _is_read_alike(value) and _quick_validator(reference).is_valid(value)
    except ValueError:  # a lone surrogate, or nesting beyond its limit
        return False


def _is_read_alike(value: Any) -> bool:
    """Not so with a float such as 12.0, which only jsonschema-rs takes for an integer."""
    pending = [value]
    while pending:
        item = pending.pop()
        if type(item) is dict:
            pending += item.values()
        elif type(item) is list:
            pending += item
        elif not (type(item) in _PLAIN_TYPES or (type(item) is float and item % 1 > 0)):
            return False
    return True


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
