"""schemas/openapi.json against its sources and the mock. tests/extended runs real generators on it."""

import json
import re

import httpx
import pytest
from jsonschema import Draft202012Validator
from scripts.openapi.components import Components
from scripts.openapi.document import document_text

from msgconform._common.data import load_schemas, openapi_document
from msgconform.mock_server.api.headers import VERSIONS
from msgconform.mock_server.api.routes import files, models, paging
from msgconform.mock_server.api.validation import upload
from msgconform.mock_server.pipeline import API_ROUTES
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings

DOCUMENT = json.loads(openapi_document())
TYPES = DOCUMENT["components"]["schemas"]


def fits_openapi_type(name, value):
    schema = {"$ref": f"#/components/schemas/{name}", "components": DOCUMENT["components"]}
    return Draft202012Validator(schema).is_valid(value)


def test_the_document_is_current():
    assert openapi_document().decode().splitlines() == document_text().splitlines(), "run `make docs`"


def test_it_lists_exactly_the_routes_of_the_api():
    def blanked(path):
        return re.sub(r"\{\w+\}", "{}", path)

    listed = [
        (method.upper(), blanked(path))
        for path, item in DOCUMENT["paths"].items()
        for method in item.keys() - {"parameters"}
    ]
    assert sorted(listed) == sorted((route.method, blanked(route.path)) for route in API_ROUTES)


def test_its_parameters_have_the_limits_of_the_mock():
    shared, paths = DOCUMENT["components"]["parameters"], DOCUMENT["paths"]
    assert tuple(shared["Version"]["schema"]["enum"]) == VERSIONS
    assert shared["Limit"]["schema"]["maximum"] == paging.MAX_LIMIT
    assert tuple(paths["/v1/models"]["get"]["parameters"][-1]["schema"]["items"]["enum"]) == models.LIFECYCLES
    assert paths["/v1/files"]["get"]["parameters"][-1]["schema"]["maxItems"] == files.MAX_IDS
    form = paths["/v1/files"]["post"]["requestBody"]["content"]["multipart/form-data"]["schema"]
    lifetime = form["properties"]["expires_in_seconds"]
    assert lifetime["minimum"] == upload.MIN_LIFETIME_SECONDS
    assert lifetime["maximum"] == upload.MAX_LIFETIME_SECONDS


def test_it_stands_alone_and_has_no_keyword_that_generators_skip():
    text = openapi_document().decode()
    assert all(target.startswith("#/components/") for target in re.findall(r'"\$ref": "(.*?)"', text))
    assert re.findall(r'"(?:if|then|else|allOf|\$defs)":', text) == []


def test_every_variant_requires_the_tags_that_lead_to_it():
    unions = [one["discriminator"] for one in TYPES.values() if "discriminator" in one]
    assert len(unions) > 20
    for union in unions:
        for tag, target in union["mapping"].items():
            variant = TYPES[target.rpartition("/")[2]]
            assert union["propertyName"] in variant["required"]
            assert Draft202012Validator(variant["properties"][union["propertyName"]]).is_valid(tag)


def test_a_server_tool_error_has_every_tag_that_a_client_can_send_back():
    sent = set(re.findall(r'"(\w+_tool_result_error)"', json.dumps(TYPES)))
    assert sent == set(TYPES["ServerToolError"]["properties"]["type"]["enum"])


@pytest.mark.parametrize(
    ("schema", "complaint"),
    [
        ({"title": "A", "type": "array", "uniqueItems": True}, "A: no translation for .*uniqueItems"),
        ({"title": "A reply", "type": "object", "properties": {}}, "give its schema a title"),
        ({"title": "Usage", "type": "object", "properties": {}}, "Two different types are named Usage"),
    ],
)
def test_a_schema_that_cannot_be_translated_stops_the_generator(monkeypatch, schema, complaint):
    monkeypatch.setitem(load_schemas(), "new.json", schema)
    components = Components()
    components.use("usage.json")
    with pytest.raises(ValueError, match=complaint):
        components.use("new.json")


@pytest.mark.parametrize("settings", [{}, {"mount": "/api"}, {"dialect": "mullama"}, {"replay": "one.jsonl"}])
def test_the_mock_serves_it_without_a_key_and_keeps_it_out_of_the_journal(settings, tmp_path):
    if "replay" in settings:
        settings = {"replay": tmp_path / settings["replay"]}
        exchange = {
            "request": {"method": "GET", "path": "/v1/models"},
            "response": {"status": 200, "body": "{}"},
        }
        settings["replay"].write_text(json.dumps(exchange))
    with running_mock(MockSettings(api_key="secret", **settings)) as url:
        reply = httpx.get(httpx.URL(url).join("/openapi.json"), trust_env=False)
        journal = httpx.get(httpx.URL(url).join("/_mock/journal"), trust_env=False)
    assert (reply.headers["content-type"], reply.content) == ("application/json", openapi_document())
    assert journal.json()["requests"] == []
