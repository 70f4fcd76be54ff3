"""The request schemas and the tables on their own, under a validator that the mock does not use."""

import pytest
from jsonschema import Draft202012Validator
from referencing import Registry, Resource

from msgconform._common.data import load_schemas, load_table
from tests.mock.builders import (
    CITATION,
    DOCUMENT,
    ELABORATE,
    IMAGE,
    NEW,
    OLD,
    SEARCH,
    ask,
    assistant,
    call,
    chat,
    result,
    system,
    text,
    user,
)
from tests.mock.test_openapi import fits_openapi_type

REGISTRY = Registry().with_resources(
    (name, Resource.from_contents(schema)) for name, schema in load_schemas().items()
)
BOTH, NEITHER = {OLD, NEW}, set()
CITED = text("Grass", citations=[CITATION])
FETCHED = {
    "type": "web_fetch_tool_result",
    "tool_use_id": "srvtoolu_1",
    "content": {"type": "web_fetch_result", "url": "https://example.com", "content": DOCUMENT},
}
WEB_SEARCH = {"type": "web_search_20250305", "name": "web_search"}


def is_valid(name, value):
    return Draft202012Validator(load_schemas()[name], registry=REGISTRY).is_valid(value)


@pytest.mark.parametrize(
    ("body", "versions"),
    [
        (ELABORATE, BOTH),
        (chat(assistant([FETCHED])), BOTH),
        (ask([text("Hi", citations=[])]), BOTH),
        (chat(system([], output_config={"effort": "low"})), BOTH),
        (
            chat(
                system(
                    [{"type": "tool_addition", "tool": {"type": "tool_definition", "definition": WEB_SEARCH}}]
                )
            ),
            BOTH,
        ),
        (ask(fallbacks="default", thread={"type": "create"}, container=None), BOTH),
        (ask(tools=[{"type": "browser_toolset_20260801", "configs": {"zoom": {"enabled": False}}}]), BOTH),
        (ask(temperature=1), {OLD}),
        (ask(top_p=-1), {OLD}),
        (ask(top_k=3), {OLD}),
        (chat(assistant([DOCUMENT])), {OLD}),
        (ask([CITED]), {OLD}),
        (ask([{"type": "search_result", "source": "s", "title": "t", "content": [CITED]}]), {OLD}),
        (ask(extra=1), NEITHER),
        (ask(tools=None), NEITHER),
        (ask(fallbacks="other"), NEITHER),
        (ask([{**IMAGE, "source": {"type": "base64", "media_type": "image/bmp", "data": ""}}]), NEITHER),
        (ask([result(is_error=True, status="failed")]), NEITHER),
        (chat(user([call()])), NEITHER),
        (chat(user(SEARCH)), NEITHER),
        (chat(assistant([result()])), NEITHER),
        (ask(tools=[{**WEB_SEARCH, "allowed_domains": ["a.test"], "blocked_domains": ["b.test"]}]), NEITHER),
        (ask(tools=[{"name": "a", "input_schema": {"type": "object", "anyOf": [{}]}}]), NEITHER),
        (ask(tools=[{"type": "browser_toolset_20260801", "configs": {"fly": {}}}]), NEITHER),
    ],
)
def test_requests(body, versions):
    assert {version for version in BOTH if is_valid(f"request-{version}.json", body)} == versions
    assert fits_openapi_type("MessagesRequest", body) == (OLD in versions)


@pytest.mark.parametrize("version", [OLD, NEW])
def test_token_count_requests(version):
    name = f"count-tokens-request-{version}.json"
    body = {field: ELABORATE[field] for field in ("model", "messages", "system", "tools", "thinking")}
    assert is_valid(name, body)
    assert not is_valid(name, {**body, "max_tokens": 5})
    assert is_valid(name, {**body, "messages": [user([CITED])]}) == (version == OLD)


@pytest.mark.parametrize("table", ["models", "betas"])
def test_tables_fit_their_schemas(table):
    assert is_valid(f"{table}-table.json", load_table(table))


def test_model_names_are_unique():
    names = [name for row in load_table("models")["models"] for name in (row["id"], *row["aliases"])]
    assert len(names) == len(set(names))


def test_gates_name_known_betas_and_real_values():
    table = load_table("betas")
    unlocking = list(table["fields"].values())
    for gate in table["values"]:
        assert set(gate["betas"]) <= set(REGISTRY.resolver().lookup(gate["choices"]).contents["enum"])
        unlocking += gate["betas"].values()
    assert {beta for betas in unlocking for beta in betas} <= set(table["known"])
