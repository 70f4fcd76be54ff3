"""A request that is accepted and not honoured fails, and a reply that is right by luck does not pass."""

import itertools
import json
from dataclasses import replace

import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import rule_named, run, with_status
from tests.harness.servers import Answer, Call, error, relay, serving
from tests.harness.tampering import UNHONOURED, in_calls, in_requests


@pytest.fixture(scope="module")
def mock_url():
    with running_mock(MockSettings(batch_seconds=0)) as url:
        yield url


def run_behind(respond, mock_url, *cases, **options):
    with serving(lambda call: respond(call, mock_url)) as url:
        return run(url, *cases, **options)


@pytest.mark.parametrize("name", UNHONOURED)
def test_what_is_accepted_and_not_honoured_fails(mock_url, name):
    respond, case, rule_ids = UNHONOURED[name]
    failed = with_status(run_behind(respond, mock_url, case), "fail")
    # These relays leave streamed replies alone.
    assert failed - {"stream.same-content-as-unstreamed"} == set(rule_ids.split())


def test_a_finding_that_rests_on_a_count_says_so(mock_url):
    blind = in_requests(lambda block: None if block.get("type") == "image" else block)
    [finding] = rule_named(run_behind(blind, mock_url, "prompt::images"), "prompt.image-arrives").findings
    assert "The count is the only evidence" in finding.expected


def _always(**fields):
    """The model does this by itself, whatever the request says."""
    return lambda body: (
        body | fields if "messages" in body and ("tools" in body or "Oslo" in str(body)) else body
    )


def _strictly(tool):
    return tool | {"strict": True} if "additionalProperties" in tool.get("input_schema", ()) else tool


_FORMAT = {
    "type": "json_schema",
    "schema": {"type": "object", "properties": {}, "additionalProperties": False},
}


@pytest.mark.parametrize(
    ("habit", "case", "rule_id"),
    [
        (_strictly, "tools::strict", "tool.strict-input"),
        (_always(tool_choice={"type": "none"}), "tools::choice-none", "tool.choice-none"),
        (
            _always(tool_choice={"type": "auto", "disable_parallel_tool_use": True}),
            "tools::parallel",
            "tool.parallel-off",
        ),
        (_always(output_config={"format": _FORMAT}), "output::format", "output.is-json"),
    ],
)
def test_a_model_that_obeys_by_itself_proves_nothing(mock_url, habit, case, rule_id):
    assert rule_named(run_behind(in_requests(habit), mock_url, case), rule_id).status == "inconclusive"


def test_a_model_that_always_calls_a_tool_proves_no_forced_choice(mock_url):
    def eager(body):
        has_clock = any(tool["name"] == "get_time" for tool in body.get("tools", ()))
        return {"tool_choice": {"type": "tool", "name": "get_time"}} | body if has_clock else body

    result = run_behind(in_requests(eager), mock_url, "tools::choice-forced")
    assert rule_named(result, "tool.choice-forced").status == "inconclusive"


@pytest.mark.parametrize(
    ("slip", "case"),
    [
        (lambda call: call | {"name": call["name"][:-1]}, "tools::long-name"),
        (
            lambda call: call | {"input": {key: json.dumps(one) for key, one in call["input"].items()}},
            "tools::values",
        ),
    ],
)
def test_one_bad_copy_is_not_the_servers_fault(mock_url, slip, case):
    numbers = itertools.count()
    result = run_behind(in_calls(lambda call: call if next(numbers) else slip(call)), mock_url, case)
    assert next(numbers) > 1
    assert with_status(result, "fail") == set()


def test_an_error_flag_need_not_cost_a_token(mock_url):
    def uncounted(call, url):
        answer = relay(call, url)
        if b"is_error" not in call.body:
            return answer
        usage = json.loads(UNHONOURED["error-flag-dropped"][0](call, url).body)["usage"]
        message = json.loads(answer.body)
        message["usage"]["input_tokens"] = usage["input_tokens"]
        return replace(answer, body=json.dumps(message).encode())

    result = run_behind(uncounted, mock_url, "prompt::tool-parts")
    assert rule_named(result, "prompt.error-flag-arrives").status == "pass"


@pytest.mark.parametrize(
    ("refused", "case", "rule_id"),
    [
        (b"web_search_2", "claude_code::web-search", "accepts.web-search"),
        (b"application/pdf", "prompt::documents", "accepts.pdfs"),
        (b"image/png", "prompt::images", "accepts.images"),
    ],
)
def test_a_refusal_of_what_its_tools_need_limits_claude_code(mock_url, refused, case, rule_id):
    def refusing(call, url):
        return (
            error(400, "invalid_request_error", "not supported") if refused in call.body else relay(call, url)
        )

    clients = run_behind(refusing, mock_url, case).clients
    assert [one.id for one in clients if rule_id in one.limited_by] == ["claude-code"]


def _batches(url):
    headers = {"x-api-key": "any", "anthropic-version": "2023-06-01"}
    return json.loads(relay(Call("GET", "/v1/messages/batches", headers, b""), url).body)["data"]


def test_a_batch_that_takes_too_long_is_cancelled_and_deleted(monkeypatch):
    monkeypatch.setattr("msgconform.harness.cases.resources.BATCH_SECONDS", 0.1)
    monkeypatch.setattr("msgconform.harness.cases.resources._FIRST_POLL_SECONDS", 0.02)
    with running_mock(MockSettings(batch_seconds=3600)) as url:
        result = run(url, "batches::whole-life")
        assert _batches(url) == []
    assert with_status(result, "fail") == set()
    assert "did not end" in rule_named(result, "batch.results-complete").reason


def test_a_batch_that_cannot_be_deleted_is_named(monkeypatch):
    def deaf(call, url):
        return Answer(200, b"{}") if call.path.endswith("/cancel") else relay(call, url)

    for name in ("BATCH_SECONDS", "CANCELLING_SECONDS"):
        monkeypatch.setattr(f"msgconform.harness.cases.resources.{name}", 0.01)
    with running_mock(MockSettings(batch_seconds=3600)) as url:
        result = run_behind(deaf, url, "batches::whole-life")
        [left] = _batches(url)
    assert f"delete /v1/messages/batches/{left['id']}" in rule_named(result, "batch.results-complete").reason
