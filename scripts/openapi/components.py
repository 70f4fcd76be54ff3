"""Turns the JSON Schemas into named types that code generators understand.

The schemas choose a variant with `if` and `then`, which gives exact error messages but which generators skip.
Here each such choice becomes a `oneOf` with a discriminator, and every object and union gets a name: its
`title`, or else one made from the place where it stands.
"""

import re
from collections.abc import Iterator
from typing import Any

from msgconform._common.data import load_schemas

Schema = dict[str, Any]

PREFIX = "#/components/schemas/"
REQUEST_SUFFIX = "Param"
NULL = {"type": "null"}
OPEN_UNION = "The API adds variants, so a client has to cope with a `type` that is not listed."
# The API takes any object here and checks it later, but only a Messages request is of use.
NARROWED = {"request-batch.json#/properties/requests/items/properties/params": "request-2023-06-01.json"}
KEYWORDS_OF = {
    "object": {"properties", "required", "additionalProperties", "propertyNames", "dependentSchemas", "not"},
    "array": {"items", "minItems", "maxItems"},
    "string": {"minLength", "maxLength", "pattern", "examples"},
    "integer": {"minimum", "maximum"},
    "number": {"minimum", "maximum"},
    "boolean": set(),
    "null": set(),
}
KNOWN_KEYWORDS = {"type", "const", "enum", "title", "description", "allOf", "if", "then", "else"}.union(
    *KEYWORDS_OF.values()
)
JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    int: "integer",
    bool: "boolean",
    type(None): "null",
}


class Components:
    """Collects the types that `use` reaches, in `types`."""

    def __init__(self) -> None:
        self.types: dict[str, Schema] = {}

    def use(self, reference: str) -> Schema:
        """What stands in the document for `file` or `file#/pointer`."""
        return self._convert(_expanded(reference), "")

    def _convert(self, node: Schema, name: str) -> Schema:
        name = node.get("title", name)
        if unknown := node.keys() - KNOWN_KEYWORDS:
            raise ValueError(f"{name}: no translation for the keywords {sorted(unknown)}")
        options = list(self._options(node, name))
        converted = options[0] if len(options) == 1 else {"anyOf": options}
        is_named = any("$ref" in option for option in options)
        return converted if is_named or "description" not in node else _described(node) | converted

    def _options(self, node: Schema, name: str) -> Iterator[Schema]:
        """One for each JSON type. Null stays outside the named type, so that each use shows it."""
        if "if" in node and "properties" not in node["if"]:
            rest = _without(node, "if", "then", "else")
            for side in (_merged(node["if"], node.get("then", {})), node["else"]):
                yield from self._options(_merged(rest, side), side.get("title", name))
        elif "const" in node or "enum" in node:
            yield from _literals(_values(node))
        elif "if" in node:
            yield self._conditional(node, name)
        elif kinds := _types(node):
            yield from (self._of_type(kind, node, name) for kind in kinds)
        else:
            yield {}

    def _of_type(self, kind: str, node: Schema, name: str) -> Schema:
        if kind == "object":
            return self._union(node, name) if "allOf" in node else self._object(node, name)
        own = {key: value for key, value in node.items() if key in KEYWORDS_OF[kind]}
        if kind == "array":
            own["items"] = self._convert(node.get("items", {}), _inner_name(name, "item"))
        return {"type": kind, **own}

    def _object(self, node: Schema, name: str) -> Schema:
        own = {"type": "object"} | {key: value for key, value in node.items() if key in KEYWORDS_OF["object"]}
        if isinstance(node.get("additionalProperties"), dict):
            own["additionalProperties"] = self._convert(
                node["additionalProperties"], _inner_name(name, "value")
            )
        if "properties" not in node:
            # Some generators read a bare object as one that must be empty.
            return own | {"additionalProperties": own.get("additionalProperties", True)}
        own["properties"] = {
            key: self._convert({} if inner is True else inner, _inner_name(name, key))
            for key, inner in node["properties"].items()
            if inner is not False
        }
        if forbidden := [key for key, inner in node["properties"].items() if inner is False]:
            own = _merged(own, {"not": {"anyOf": [{"required": [key]} for key in forbidden]}})
        return self._named(name, _described(node) | own)

    def _conditional(self, node: Schema, name: str) -> Schema:
        """An `if` on the tag that stands alone."""
        rest = _without(node, "if", "then", "else")
        if "else" in node:  # Another union, in which one variant is replaced.
            tags = _values(node["if"]["properties"]["type"])
            replacement = {"if": node["if"], "then": node["then"]}
            branches = [replacement if _tags(one)[1] == tags else one for one in node["else"]["allOf"]]
            return self._union(node["else"] | rest | {"allOf": branches}, name)
        # Fields that only some kinds must have are optional.
        return self._object(_merged(rest, _without(node["then"], "required")), name)

    def _union(self, node: Schema, name: str) -> Schema:
        key = _tags(node["allOf"][0])[0]
        is_open = "enum" not in node["properties"][key]
        variants = list(_variants(node, key, name))
        if len(variants) == 1 and not is_open:
            return self._object(_described(node) | variants[0][1], name)
        tagged: dict[str, str] = {}
        untagged = []
        for variant_name, variant in variants:
            reference = self._object(variant, variant_name)
            if key in variant["required"]:
                tagged |= dict.fromkeys(_values(variant["properties"][key]), reference["$ref"])
            else:
                untagged.append(reference)
        union: Schema = {
            "oneOf": [{"$ref": target} for target in dict.fromkeys(tagged.values())],
            "discriminator": {"propertyName": key, "mapping": tagged},
        }
        if untagged:  # A discriminator has to be present, so these stand beside the union that has one.
            union = {"oneOf": [*untagged, self._named(f"Typed{name}", union)]}
        if is_open:
            description = f"{_described(node).get('description', '')} {OPEN_UNION}".strip()
            return self._named(name, {"description": description, "x-open-union": True} | union)
        return self._named(name, _described(node) | union)

    def _named(self, name: str, schema: Schema) -> Schema:
        if not re.fullmatch(r"[A-Z][A-Za-z0-9]*", name):
            raise ValueError(f"{name!r} cannot name a type: give its schema a title in PascalCase")
        if self.types.setdefault(name, schema) != schema:
            raise ValueError(f"Two different types are named {name}: give one of them a title")
        return {"$ref": PREFIX + name}


def _variants(union: Schema, key: str, name: str) -> Iterator[tuple[str, Schema]]:
    """Each with its name. A variant with no title becomes one type for each of its tags."""
    common = _without(union, "allOf", "title", "description", "type", "properties")
    others = _without(union["properties"], key)
    branches = [(_tags(branch)[1], branch["then"]) for branch in union["allOf"]]
    handled = [tag for tags, _ in branches for tag in tags]
    branches += [([tag], {}) for tag in union["properties"][key].get("enum", ()) if tag not in handled]
    for tags, variant in branches:
        for some in [tags] if "title" in variant else [[tag] for tag in tags]:
            whole = _merged(_merged(common, {"properties": {key: {}} | others}), variant)
            whole["properties"][key] = {"enum": some}
            yield variant.get("title") or _pascal(some[0]) + name, whole


def _tags(branch: Schema) -> tuple[str, list[Any]]:
    """The property that a branch looks at, and the values that choose it. A pattern gives its examples."""
    [(key, condition)] = branch["if"]["properties"].items()
    return key, condition["examples"] if "pattern" in condition else _values(condition)


def _values(node: Schema) -> list[Any]:
    return [node["const"]] if "const" in node else list(node["enum"])


def _literals(values: list[Any]) -> Iterator[Schema]:
    present = [value for value in values if value is not None]
    kind = {"type": JSON_TYPES[type(present[0])]}
    yield kind | ({"const": present[0]} if len(present) == 1 else {"enum": present})
    if None in values:
        yield NULL


def _types(node: Schema) -> list[str]:
    """A field that the schemas do not hold a server to has the types of its examples."""
    kinds = node.get("type") or [JSON_TYPES[type(example)] for example in node.get("examples", ())]
    return [kinds] if isinstance(kinds, str) else list(dict.fromkeys(kinds))


def _expanded(reference: str) -> Schema:
    """The subschema, with every reference inside it replaced by what it refers to."""
    file, _, pointer = reference.partition("#")
    node: Any = load_schemas()[file]
    for step in pointer.split("/")[1:]:
        node = node[step]
    return dict(_inlined(node, file, pointer))


def _inlined(node: Any, file: str, pointer: str) -> Any:
    if f"{file}#{pointer}" in NARROWED:
        return _expanded(NARROWED[f"{file}#{pointer}"])
    if isinstance(node, list):
        return [_inlined(item, file, f"{pointer}/{at}") for at, item in enumerate(node)]
    if not isinstance(node, dict):
        return node
    own = _without(node, "$ref", "$defs", "$id", "$schema")
    own = {key: _inlined(value, file, f"{pointer}/{key}") for key, value in own.items()}
    if "$ref" not in node:
        return own
    target = node["$ref"]
    return _merged(_expanded(file + target if target.startswith("#") else target), own)


def _merged(base: Schema, more: Schema) -> Schema:
    """`more` adds required fields and properties, and replaces what else it has."""
    merged = base | more
    if "required" in base and "required" in more:
        merged["required"] = list(dict.fromkeys(base["required"] + more["required"]))
    if "properties" in merged:
        merged["properties"] = base.get("properties", {}) | more.get("properties", {})
    return merged


def _without(node: Schema, *keys: str) -> Schema:
    return {key: value for key, value in node.items() if key not in keys}


def _described(node: Schema) -> Schema:
    return {"description": node["description"]} if "description" in node else {}


def _inner_name(outer: str, key: str) -> str:
    stem = outer.removesuffix(REQUEST_SUFFIX)
    return stem + _pascal(key) + outer[len(stem) :]


def _pascal(text: str) -> str:
    return "".join(word.capitalize() for word in text.split("_"))
