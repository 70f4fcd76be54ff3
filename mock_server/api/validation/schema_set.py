"""The published request schemas, compiled and searchable by reference."""

from functools import cache
from typing import Any

import jsonschema_rs

from msgconform._common.data import load_schemas

NO_DECIMAL_POINT = "noDecimalPoint"


def resolve(reference: str) -> Any:
    """The subschema at `file#/pointer`."""
    file, _, pointer = reference.partition("#")
    node: Any = load_schemas()[file]
    for step in pointer.split("/")[1:]:
        node = node[step]
    return node


class _NoDecimalPoint:
    """JSON Schema counts 16.0 as an integer; the API does not."""

    def __init__(self, *_: object) -> None:
        pass

    def validate(self, instance: object) -> None:
        if isinstance(instance, float):
            raise ValueError


@cache
def validator(reference: str, *, closed: bool) -> jsonschema_rs.Validator:
    """A validator for `file#/pointer`. Unless `closed`, objects may have unknown keys."""
    return jsonschema_rs.Draft202012Validator(
        {"$ref": reference},
        registry=_registry(closed),
        keywords={NO_DECIMAL_POINT: _NoDecimalPoint},
        offline=True,
    )


@cache
def _registry(closed: bool) -> jsonschema_rs.Registry:
    return jsonschema_rs.Registry(
        [
            (name, _adapted(schema, closed))
            for name, schema in load_schemas().items()
            if name.startswith(("request-", "count-tokens-request-"))
        ]
    )


def _adapted(schema: Any, closed: bool) -> Any:
    if isinstance(schema, list):
        return [_adapted(item, closed) for item in schema]
    if not isinstance(schema, dict):
        return schema
    adapted = {
        keyword: _adapted(value, closed)
        for keyword, value in schema.items()
        if closed
        or not (keyword == "propertyNames" or (keyword == "additionalProperties" and value is False))
    }
    if schema.get("type") in ("integer", ["integer", "null"]):
        adapted[NO_DECIMAL_POINT] = True
    return adapted
