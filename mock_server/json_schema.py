"""Tells whether a schema that a client sent is one."""

from functools import cache

import jsonschema_rs


def is_json_schema(candidate: object) -> bool:
    """Judges it as data under draft 2020-12: its own `$schema` and `$ref` are never followed."""
    return _meta_validator().is_valid(candidate)


@cache
def _meta_validator() -> jsonschema_rs.Validator:
    meta_schema = {"$ref": "https://json-schema.org/draft/2020-12/schema"}
    return jsonschema_rs.Draft202012Validator(meta_schema, offline=True, validate_formats=False)
