"""Places a schema error in the request, the way the real API names places."""

from dataclasses import dataclass
from typing import Any

import jsonschema_rs

from msgconform.mock_server.api.validation.schema_set import resolve

TAKE_AN_ARGUMENT = ("properties", "allOf", "dependentSchemas")


@dataclass(frozen=True)
class Violation:
    path: tuple[str | int, ...]
    """Includes the tag of each union on the way, as in `tools.0.custom.name`."""
    keyword: str
    """The keyword that failed, or "false" for a value that may not be there at all."""
    schema: Any
    value: Any
    in_union_tag: bool

    @property
    def dotted(self) -> str:
        return ".".join(map(str, self.path))


def locate(error: jsonschema_rs.ValidationError, reference: str, field: str, value: Any) -> Violation:
    """Retraces the validator's steps from the schema at `reference` and the `value` of `field`."""
    file = reference.partition("#")[0]
    schema, owner, tagged = resolve(reference), None, None
    path: list[str | int] = [field]
    keys = iter(error.instance_path)
    steps = iter(error.evaluation_path[1:])
    for keyword in steps:
        if keyword == "$ref":
            target, _, pointer = schema["$ref"].partition("#")
            file = target or file
            schema = resolve(f"{file}#{pointer}")
        elif keyword in ("then", "else"):
            if _selects_by_type(schema) and value is not tagged:
                tagged = value
                path.append(value.get("type") or "custom")
            schema = schema[keyword]
        elif keyword in TAKE_AN_ARGUMENT or keyword == "items" or _is_map(schema, keyword):
            owner = schema
            schema = schema[keyword][next(steps)] if keyword in TAKE_AN_ARGUMENT else schema[keyword]
            if keyword not in ("allOf", "dependentSchemas"):
                path.append(next(keys))
                value = value[path[-1]]
        else:
            in_union_tag = path[-1] == "type" and owner is not None and "allOf" in owner
            return Violation(tuple(path), str(keyword), schema, value, in_union_tag)
    return Violation(tuple(path), "false", schema, value, in_union_tag=False)


def _is_map(schema: Any, keyword: str | int) -> bool:
    return keyword == "additionalProperties" and schema[keyword] is not False


def _selects_by_type(conditional: Any) -> bool:
    return "type" in conditional["if"].get("properties", ())
