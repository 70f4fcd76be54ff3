"""Builds a value that fits a JSON Schema. The work is bounded, whatever the schema asks for."""

import re
from itertools import cycle, islice
from typing import Any
from urllib.parse import unquote

import orjson

from msgconform.mock_server.json_schema import is_json_schema
from msgconform.mock_server.request import Json
from msgconform.mock_server.tiny_model.mentions import Mentions
from msgconform.mock_server.tiny_model.value_picking import MAX_CHOICES, ValuePicker

MAX_DEPTH = 16
MAX_OPTIONAL_DEPTH = 4
MAX_STEPS = 2000
ENTRIES_PER_STEP = 8
MAX_BRANCHES = 64
MAX_NAME_CHARS = 100
MAX_REFERENCE_CHARS = 1000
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
        self._is_schema = {id(root): True}

    @property
    def _exhausted(self) -> bool:
        return self._steps_left <= 0 or self._bytes_left <= 0

    def fill(self, schema: Json | bool, name: str, depth: int) -> Any:
        if self._exhausted or depth > MAX_DEPTH:
            return None
        schema, name = self._flatten(schema, depth), name[:MAX_NAME_CHARS]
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
        return self._picker.names(name[:MAX_NAME_CHARS]) or (is_first and self._has_material(schema))

    def _has_material(self, schema: Json) -> bool:
        kind = _type_of(schema)
        return kind in ("string", "integer", "number") and self._picker.has_unused(numeric=kind != "string")

    def _array(self, schema: Json, name: str, depth: int) -> list[Any]:
        most = int(min(schema.get("maxItems", MAX_STEPS), MAX_STEPS))
        items = [self.fill(item, name, depth + 1) for item in schema.get("prefixItems", ())[:most]]
        if schema.get("items") is False:
            return items
        item = self._flatten(schema.get("items", True), depth)
        fewest = min(max(schema.get("minItems", 0), 1 if depth <= MAX_OPTIONAL_DEPTH else 0), most)
        if item.get("enum"):
            return items + self._choices(item["enum"], int(fewest) - len(items))[: most - len(items)]
        # Beyond the fewest allowed, a list grows for as long as the prompt has values for it.
        while not self._exhausted and len(items) < (most if self._has_material(item) else fewest):
            value = self.fill(item, name, depth + 1)
            if len(items) >= fewest and value in items:
                break
            items.append(_distinct(value, items) if schema.get("uniqueItems") else value)
        return items

    def _choices(self, choices: list[Any], fewest: int) -> list[Any]:
        """Those that the prompt names, and then as many others as are needed."""
        named = self._picker.named_choice(choices)
        ranked = cycle(named + [choice for choice in choices[:MAX_CHOICES] if choice not in named])
        wanted = islice(ranked, max(fewest, len(named)))
        return [self._charged(choice) for choice in wanted if not self._exhausted]

    def _flatten(self, schema: Json | bool, depth: int) -> Json:
        """One plain schema: references followed, `allOf` merged and one branch of each union taken."""
        flat: Json = {}
        pending = [schema]
        while pending and not self._exhausted:
            self._steps_left -= 1
            part = pending.pop()
            if isinstance(part, bool):
                continue
            self._steps_left -= _bulk(part) // ENTRIES_PER_STEP
            _merge(flat, part)
            if "$ref" in part:
                pending.append(self._target(part["$ref"]))
            pending.extend(part.get("allOf", ())[:MAX_BRANCHES])
            pending.extend(_branch(part[union], depth) for union in ("anyOf", "oneOf") if union in part)
        return flat

    def _target(self, reference: str) -> Json:
        """Only local references are followed. Any other stands for a schema that allows anything."""
        node = _follow(self._root, reference[:MAX_REFERENCE_CHARS])
        if not isinstance(node, dict):
            return {}
        # A reference may point at any JSON in the schema, such as an example.
        if id(node) not in self._is_schema:
            self._is_schema[id(node)] = is_json_schema(node)
        return node if self._is_schema[id(node)] else {}


def _follow(root: Json, reference: str) -> Any:
    node: Any = root if reference == "#" or reference.startswith("#/") else None
    for step in unquote(reference).split("/")[1:]:
        if isinstance(node, list) and re.fullmatch("[0-9]{1,9}", step) and int(step) < len(node):
            node = node[int(step)]
        elif isinstance(node, dict):
            node = node.get(step.replace("~1", "/").replace("~0", "~"))
        else:
            return None
    return node


def _bulk(schema: Json) -> int:
    members = len(schema.get("properties") or ()) + len(schema.get("required") or ())
    return min(len(schema) + members, MAX_STEPS) + min(len(schema.get("enum", ())), MAX_CHOICES)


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

    return min(branches[:MAX_BRANCHES], key=rank)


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
