"""Tells whether a schema that a client sent is one."""

from functools import cache
from typing import Any

import jsonschema_rs

NULLABLE_KEYWORDS = ("properties", "required")


def is_json_schema(candidate: object) -> bool:
    """Judges it as data under draft 2020-12: its own `$schema` and `$ref` are never followed."""
    return _meta_validator().is_valid(candidate)


def without_nulls(schema: dict[str, Any]) -> dict[str, Any]:
    """At the top level of a tool's schema, the API takes null for these two keywords."""
    return {key: value for key, value in schema.items() if value is not None or key not in NULLABLE_KEYWORDS}


@cache
def _meta_validator() -> jsonschema_rs.Validator:
    meta_schema = {"$ref": "https://json-schema.org/draft/2020-12/schema"}
    return jsonschema_rs.Draft202012Validator(meta_schema, offline=True, validate_formats=False)
