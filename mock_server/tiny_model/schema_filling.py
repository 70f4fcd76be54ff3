"""Builds a value that fits a JSON Schema. The work is bounded, whatever the schema asks for."""

import re
from typing import Any
from urllib.parse import unquote

import orjson

from msgconform.mock_server.json_schema import is_json_schema
from msgconform.mock_server.request import Json
from msgconform.mock_server.tiny_model.mentions import Mentions
from msgconform.mock_server.tiny_model.value_picking import ValuePicker

MAX_DEPTH = 16
MAX_OPTIONAL_DEPTH = 4
MAX_STEPS = 2000
MAX_COPIED_BYTES = 200_000
TYPE_BY_KEYWORD = {"properties": "object", "required": "object", "items": "array", "minimum": "number"}


def fill_schema(schema: Json, mentions: Mentions) -> Any:
    """`schema` must have passed the meta-schema, except that top-level keywords may be null."""
    return _Filler(schema, ValuePicker(mentions)).fill(schema, "", 0)


class _Filler:
    def __init__(self, root: Json, picker: ValuePicker) -> None:
        self._root = root
        self._picker = picker
        self._steps_left = MAX_STEPS
        self._bytes_left = MAX_COPIED_BYTES
        self._targets: dict[str, Json] = {}

    @property
    def _exhausted(self) -> bool:
        return self._steps_left <= 0 or self._bytes_left <= 0

    def fill(self, schema: Json | bool, name: str, depth: int) -> Any:
        if self._exhausted or depth > MAX_DEPTH:
            return None
        schema = self._flatten(schema, depth)
        kind = _type_of(schema)
        if "const" in schema or schema.get("enum"):
            return self._charged(
                schema["const"] if "const" in schema else self._picker.choice(schema["enum"])
            )
        if kind == "object":
            return self._object(schema, depth)
        if kind == "array":
            return self._array(schema, name, depth)
        if kind in ("integer", "number"):
            return self._picker.number(name, schema, whole=kind == "integer")
        if kind == "boolean":
            return self._picker.boolean(name)
        return None if kind == "null" else self._charged(self._picker.string(name, schema))

    def _charged(self, value: Any) -> Any:
        self._bytes_left -= len(orjson.dumps(value))
        return value

    def _object(self, schema: Json, depth: int) -> Json:
        properties: Json = schema.get("properties") or {}
        required = dict.fromkeys((schema.get("required") or ())[:MAX_STEPS])
        value = {}
        for name in required:
            if self._exhausted:
                break
            member: Any = properties.get(name, schema.get("additionalProperties", True))
            value[self._charged(name)] = self.fill(member, name, depth + 1)
        for name, member in properties.items():
            if self._exhausted or depth > MAX_OPTIONAL_DEPTH:
                break
            if name not in required and self._is_asked_for(name, member, is_first=not value):
                value[self._charged(name)] = self.fill(member, name, depth + 1)
        return value

    def _is_asked_for(self, name: str, member: Json | bool, *, is_first: bool) -> bool:
        """An optional parameter is filled only if the prompt has something to say about it."""
        schema = self._flatten(member, 0)
        if member is False:
            return False
        if schema.get("enum"):
            return bool(self._picker.named_choice(schema["enum"]))
        return self._picker.names(name) or (is_first and self._has_material(schema))

    def _has_material(self, schema: Json) -> bool:
        kind = _type_of(schema)
        return kind in ("string", "integer", "number") and self._picker.has_unused(numeric=kind != "string")

    def _array(self, schema: Json, name: str, depth: int) -> list[Any]:
        most = schema.get("maxItems", MAX_STEPS)
        items = [
            self.fill(item, name, depth + 1) for item in schema.get("prefixItems", ())[: int(min(most, 64))]
        ]
        if schema.get("items") is False:
            return items
        item = self._flatten(schema.get("items", True), depth)
        fewest = max(schema.get("minItems", 0), depth <= MAX_OPTIONAL_DEPTH)
        if choices := item.get("enum"):
            named = self._picker.named_choice(choices)
            ranked = named + [choice for choice in choices[:256] if choice not in named]
            pool = iter(ranked)
            fewest = max(fewest, len(named))
        else:
            pool = iter(())
        while len(items) < most and not self._exhausted:
            if len(items) >= fewest and (choices or "const" in item or not self._has_material(item)):
                break
            before = len(items)
            value = self.fill({"const": next(pool, choices[0])} if choices else item, name, depth + 1)
            if value in items and before >= fewest:
                break
            items.append(_distinct(value, items) if schema.get("uniqueItems") and not choices else value)
        return items

    def _flatten(self, schema: Json | bool, depth: int) -> Json:
        """One plain schema: references followed, `allOf` merged and one branch of each union taken."""
        flat: Json = {}
        pending = [schema]
        while pending and not self._exhausted:
            self._steps_left -= 1
            part = pending.pop()
            if isinstance(part, bool):
                continue
            self._steps_left -= (len(part) + len(part.get("properties") or ())) // 50
            _merge(flat, part)
            if "$ref" in part:
                pending.append(self._target(part["$ref"]))
            pending.extend(part.get("allOf", ())[:64])
            pending.extend(_branch(part[union], depth) for union in ("anyOf", "oneOf") if union in part)
        return flat

    def _target(self, reference: str) -> Json:
        """Only local references are followed. Any other stands for a schema that allows anything."""
        if reference not in self._targets:
            node: Any = self._root if reference == "#" or reference.startswith("#/") else None
            for step in unquote(reference).split("/")[1:]:
                key = step.replace("~1", "/").replace("~0", "~")
                if isinstance(node, list):
                    node = (
                        node[int(key)] if re.fullmatch("[0-9]{1,9}", key) and int(key) < len(node) else None
                    )
                else:
                    node = node.get(key) if isinstance(node, dict) else None
            # A reference may point at any JSON in the schema, such as an example.
            is_schema = node is self._root or (isinstance(node, dict) and is_json_schema(node))
            self._targets[reference] = node if is_schema else {}
        return self._targets[reference]


def _merge(flat: Json, part: Json) -> None:
    for keyword, value in part.items():
        if value is None and keyword != "const":
            continue
        if keyword == "properties":
            flat[keyword] = {**value, **flat.get(keyword, {})}
        elif keyword == "required":
            flat[keyword] = [*flat.get(keyword, ()), *value[:MAX_STEPS]][:MAX_STEPS]
        elif keyword not in ("$ref", "allOf", "anyOf", "oneOf"):
            flat.setdefault(keyword, value)


def _branch(branches: list[Json | bool], depth: int) -> Json | bool:
    """A real value near the top; deeper down the simplest branch, so that recursion ends."""

    def rank(branch: Json | bool) -> tuple[bool, bool]:
        if isinstance(branch, bool):
            return True, not branch
        if depth <= MAX_OPTIONAL_DEPTH:
            return False, branch.get("type") == "null"
        return False, "$ref" in branch or _type_of(branch) == "object"

    return min(branches[:64], key=rank)


def _type_of(schema: Json) -> str:
    declared = schema.get("type")
    if isinstance(declared, list):
        return str(next((kind for kind in declared if kind != "null"), "null"))
    return declared or next(
        (kind for keyword, kind in TYPE_BY_KEYWORD.items() if keyword in schema), "string"
    )


def _distinct(value: Any, taken: list[Any]) -> Any:
    if value not in taken or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return f"{value} {len(taken) + 1}"
    return value + len(taken) if isinstance(value, int | float) and abs(value) < 2**53 else value
