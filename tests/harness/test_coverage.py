"""Lists every field, kind and placement of the request schema that no case sends."""

import json
from collections import defaultdict
from fnmatch import fnmatchcase

import pytest

from msgconform._common.data import load_schemas
from msgconform._common.schema_check import misfits
from msgconform.harness.cases import AREAS
from msgconform.harness.cases.request_schema import REQUEST
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import run

# A path has a dot before each field and <kind> after each union. docs/reference/cases.md has the reasons.
NOT_SENT = {
    "a beta that keeps state on the server or depends on the account": [
        *("billing_policy", "compaction", "container", "fallback*", "resumption", "thread"),
        *("server_timeout_minutes", "*.task_budget", "*.block_binding", "*.clear_at", "*<compact*>"),
        *("*<fallback>", "*<tool_addition>", "*<tool_removal>", "*<container_upload>", "*<advisor*>"),
    ],
    "the target would have to reach a server of ours": ["*.source<url>", "mcp_servers", "*<mcp_*>"],
    "it needs a desktop or a browser": ["*<computer_*>", "*<browser_*>", "*.toolset_name"],
    "only retired models take it": ["tools<text_editor_20241022>", "tools<text_editor_20250429>"],
    "only the server can write it, so it goes back only if a reply has it": [
        *("*<redacted_thinking>", "*<*_tool_result>.*", "*<server_tool_use>.*"),
        *("*<*code_execution_tool_result>", "*<tool_search_tool_result>", "*.caller<code_execution_*>"),
    ],
    "an option of a predefined tool; the same option is sent on another tool": [
        *("tools<*_20*>.*", "tools<tool_search_*>.*", "*<tool_reference>.cache_control"),
    ],
    "the schema names it only to forbid it": ["*.input_schema.*Of"],
}


def _resolved(reference, home):
    name, _, pointer = reference.partition("#")
    node = load_schemas()[name or home]
    for key in pointer.split("/")[1:]:
        node = node[key]
    return node, name or home


def _members(node, objects, path):
    """Each field and each kind of a union, with the values that have it."""
    for name, inner in node.get("properties", {}).items():
        if name != "type":
            present = [value[name] for value in objects if value.get(name) is not None]
            yield name, f"{path}.{name}".lstrip("."), inner, present
    for branch in node.get("allOf", ()):
        [(tag, condition)] = branch["if"]["properties"].items()
        kinds = condition.get("enum") or [condition["const"]]
        present = [value for value in objects if value.get(tag) in kinds]
        yield kinds[0], f"{path}<{kinds[0]}>", branch["then"], present


def _walk(node, home, path, values, uses):
    if not (isinstance(node, dict) and values):
        return
    if "$ref" in node:
        _walk(*_resolved(node["$ref"], home), path, values, uses)
    entries = [entry for value in values if isinstance(value, list) for entry in value]
    _walk(node.get("items"), home, path, entries, uses)
    for name, inner_path, inner, present in _members(
        node, [one for one in values if isinstance(one, dict)], path
    ):
        uses[id(node), name][inner_path] = bool(present)
        _walk(inner, home, inner_path, present, uses)


def unsent(bodies):
    """A definition that several places share counts once; each place has its own list of kinds."""
    uses = defaultdict(dict)
    _walk(load_schemas()[REQUEST], REQUEST, "", bodies, uses)
    return {next(iter(places)) for places in uses.values() if not any(places.values())}


@pytest.fixture(scope="module")
def bodies():
    areas = AREAS[1 : AREAS.index("sdk")]
    with running_mock(MockSettings(models=("own",))) as url:
        result = run(url, *(f"{area}::*" for area in (*areas, "hosted")), model="own")
    served = (one.request for one in result.exchanges if one.response["status"] == 200)
    return [json.loads(sent["body"]) for sent in served if sent["path"].partition("?")[0] == "/v1/messages"]


def test_whatever_no_case_sends_has_a_reason_and_every_reason_is_needed(bodies):
    assert [misfit for body in bodies for misfit in misfits(REQUEST, body)] == []
    paths, patterns = unsent(bodies), [pattern for group in NOT_SENT.values() for pattern in group]
    assert sorted(path for path in paths if not any(fnmatchcase(path, one) for one in patterns)) == []
    assert [one for one in patterns if not any(fnmatchcase(path, one) for path in paths)] == []


def test_the_list_names_a_missing_field_and_a_missing_placement():
    paths = unsent([{"messages": [{"role": "user", "content": [{"type": "text", "text": "Hi"}]}]}])
    assert {"system", "messages<user>.content<image>", "messages<user>.content<text>.citations"} <= paths
    assert "messages<user>.content<text>" not in paths
