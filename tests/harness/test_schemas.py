import json

import pytest
from jsonschema import Draft202012Validator
from jsonschema_specifications import REGISTRY as SPECIFICATIONS
from referencing import Registry
from referencing.exceptions import Unresolvable
from referencing.jsonschema import DRAFT202012

from msgconform._common.data import FIXTURES_DIR, load_schemas
from msgconform._common.schema_check import misfits

SCHEMAS = load_schemas()
REGISTRY = Registry().with_resources(
    (name, DRAFT202012.create_resource(one)) for name, one in SCHEMAS.items()
)
KEYWORDS = {
    keyword
    for uri in SPECIFICATIONS
    if "/draft/2020-12/meta/" in uri
    for keyword in SPECIFICATIONS.contents(uri)["properties"]
}


def lint(name, schema):
    """Validators skip a keyword that they do not know, so a misspelt one would accept everything."""
    pending = [schema]
    while pending:
        if isinstance(node := pending.pop(), dict):
            yield from (f"unknown keyword {keyword}" for keyword in node.keys() - KEYWORDS)
            if ("then" in node or "else" in node) != ("if" in node):
                yield "if needs then or else, and they need it"
            try:
                REGISTRY.resolver(name).lookup(node.get("$ref", name))
            except Unresolvable:
                yield f"dangling reference {node['$ref']}"
            pending += DRAFT202012.subresources_of(node)


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_schema_is_sound(name):
    schema = SCHEMAS[name]
    Draft202012Validator.check_schema(schema)
    assert (schema["$id"], schema["$schema"]) == (name, Draft202012Validator.META_SCHEMA["$id"])
    assert list(lint(name, schema)) == []


@pytest.mark.parametrize(
    ("slip", "complaint"),
    [
        ({"requird": ["id"]}, "unknown keyword requird"),
        ({"$ref": "usage.json#/$defs/none"}, "dangling reference usage.json#/$defs/none"),
        ({"then": {}}, "if needs then or else, and they need it"),
    ],
)
def test_the_lint_finds_a_slip_at_any_depth(slip, complaint):
    schema = {"$defs": {"a": {"allOf": [{"properties": {"b": {"items": slip}}}]}}}
    assert list(lint("message.json", schema)) == [complaint]


@pytest.mark.parametrize("path", sorted(FIXTURES_DIR.glob("*.json")), ids=lambda path: path.name)
def test_a_table_fits_its_schema(path):
    assert misfits(f"{path.stem}-table.json", json.loads(path.read_bytes())) == []
