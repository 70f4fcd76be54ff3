"""Evaluates a schema from a request, which may be anyone's, with bounded work and no fetching."""

import json
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import jsonschema_rs
from jsonschema import Draft202012Validator, ValidationError, validators
from referencing import Registry

from msgconform.harness.wire.values import Json, as_list, as_object

MAX_SCHEMA_STEPS = 100_000
_LONGEST_CACHED_SCHEMA = 20_000
_steps_left: ContextVar[int] = ContextVar("steps_left")


class Unevaluable(Exception):
    """The schema is invalid, refers to something elsewhere, or takes too much work."""


def errors_against(schema: Any, value: Any) -> Iterator[ValidationError]:
    _steps_left.set(MAX_SCHEMA_STEPS)
    try:
        text = json.dumps(schema)
        validator = (_cached_validator if len(text) <= _LONGEST_CACHED_SCHEMA else _validator)(text)
        yield from validator.iter_errors(value)
    except Exception as error:  # jsonschema has no one class for a schema that it cannot follow.
        raise Unevaluable from error


def _validator(text: str) -> Any:
    schema = json.loads(text, object_hook=_made_safe)
    Draft202012Validator.check_schema(schema)
    # An empty registry, so that a remote $ref is never fetched.
    return _Metered(schema, registry=Registry())


_cached_validator = lru_cache(maxsize=64)(_validator)


def _made_safe(part: Json) -> Json:
    if not all(map(_is_simple, as_object(part.get("patternProperties")))):
        raise Unevaluable
    # It would swap in a validator that counts no steps.
    if isinstance(part.get("$schema"), str) and "json-schema.org" in part["$schema"]:
        del part["$schema"]
    return part


def _is_simple(pattern: str) -> bool:
    """Names are matched by Python's engine, which can backtrack for ever on groups or many repeats."""
    return "(" not in pattern and sum(map(pattern.count, "*+?{")) <= 2


def _pattern(validator: Any, pattern: str, instance: Any, _: Json) -> Iterator[ValidationError]:
    """By an engine that bounds its backtracking."""
    if isinstance(instance, str):
        for error in jsonschema_rs.iter_errors({"pattern": pattern}, instance):
            if not isinstance(error.kind, jsonschema_rs.ValidationErrorKind.Pattern):
                raise Unevaluable
            yield ValidationError(f"{instance!r} does not match {pattern!r}")


def _metered(keyword: str, check: Callable[..., Any]) -> Callable[..., Any]:
    def step(validator: Any, wanted: Any, instance: Any, schema: Json) -> Any:
        # uniqueItems compares each pair.
        cost = 1 + (len(as_list(instance)) ** 2 // 100 if keyword == "uniqueItems" else 0)
        _steps_left.set(left := _steps_left.get() - cost)
        if left < 0:
            raise Unevaluable
        return check(validator, wanted, instance, schema)

    return step


_KEYWORDS = {**Draft202012Validator.VALIDATORS, "pattern": _pattern}
_Metered = validators.extend(  # type: ignore[no-untyped-call]
    Draft202012Validator, {keyword: _metered(keyword, check) for keyword, check in _KEYWORDS.items()}
)
