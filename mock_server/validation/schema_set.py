"""The published request schemas, compiled and searchable by reference."""

from functools import cache
from typing import Any

import jsonschema_rs

from msgconform._common.data import load_schemas


def resolve(reference: str) -> Any:
    """The subschema at `file#/pointer`."""
    file, _, pointer = reference.partition("#")
    node: Any = load_schemas()[file]
    for step in pointer.split("/")[1:]:
        node = node[step]
    return node


@cache
def validator(reference: str, *, closed: bool) -> jsonschema_rs.Validator:
    """A validator for `file#/pointer`. Unless `closed`, objects may have unknown keys."""
    return jsonschema_rs.Draft202012Validator({"$ref": reference}, registry=_registry(closed), offline=True)


@cache
def _registry(closed: bool) -> jsonschema_rs.Registry:
    return jsonschema_rs.Registry(
        [
            (name, schema if closed else _opened(schema))
            for name, schema in load_schemas().items()
            if name.startswith(("request-", "count-tokens-request-"))
        ]
    )


def _opened(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_opened(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    return {
        keyword: _opened(value)
        for keyword, value in schema.items()
        if not (keyword == "additionalProperties" and value is False) and keyword != "propertyNames"
    }
