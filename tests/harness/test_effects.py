"""A request that is accepted and not honoured fails, and a reply that is right by luck does not pass."""

import itertools
import json
from dataclasses import replace

import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.reports.wording import settings_in_the_way
from tests.harness.judging import broken_musts, exchange_with, rule_named, run, with_status
from tests.harness.servers import MODEL, Answer, Call, error, relay, serving
from tests.harness.tampering import UNHONOURED, in_calls, in_deltas, in_requests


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


_HEADERS = {"x-api-key": "any", "anthropic-version": "2023-06-01", "content-type": "application/json"}
_DIFFERS = "stream.same-content-as-unstreamed"


@pytest.mark.parametrize(
    ("damage", "rule_id"),
    [
        (lambda text: text.partition('\\"')[0], "tool.input-json"),
        (lambda text: text.partition('\\"')[0] + '"}', _DIFFERS),
        (lambda _: "{}", _DIFFERS),
        (lambda text: text[:1024] + text[1024:].replace("\\t", "\\\\t"), _DIFFERS),
    ],
)
def test_damage_to_streamed_arguments_that_are_both_long_and_escaped_fails(mock_url, damage, rule_id):
    def change(pieces):
        whole = "".join(pieces)
        return [damage(whole)] if len(whole) > 1024 and '\\"' in whole else pieces

    result = run_behind(in_deltas("input_json_delta", "partial_json", change), mock_url, "tools::values")
    assert [defect.rules[0] for defect in result.defects] == [rule_id]


def _is_large_and_unstreamed(call):
    return call.json.get("max_tokens", 0) > 21_333 and not call.json.get("stream")


@pytest.mark.parametrize(
    ("model", "limit", "breaks"), [(MODEL, "64,000", ["Vercel AI SDK"]), ("own", "32,000", [])]
)
def test_a_large_limit_that_is_refused_only_without_a_stream_breaks_who_sends_it(model, limit, breaks):
    def respond(call, url):
        is_refused = _is_large_and_unstreamed(call)
        return error(400, "invalid_request_error", "Too long") if is_refused else relay(call, url)

    with running_mock(MockSettings(models=(model,))) as url:
        [defect] = run_behind(respond, url, "requests::large-limit-unstreamed", model=model).defects
    assert defect.title == f"The server refuses a max_tokens of {limit} unless the request is streamed"
    assert defect.breaks == breaks


def test_a_large_limit_that_turns_streaming_on_fails(mock_url):
    def respond(call, url):
        return relay(
            call.with_json(call.json | {"stream": True}) if _is_large_and_unstreamed(call) else call, url
        )

    result = run_behind(respond, mock_url, "requests::large-limit-unstreamed")
    assert with_status(result, "fail") == {"http.json-body"}


def test_a_model_that_rambles_gets_no_large_limit_without_a_stream(mock_url):
    rambling, calls = in_deltas("text_delta", "text", lambda _: ["and so on "] * 500), []

    def respond(call, url):
        calls.append(call)
        if call.json.get("max_tokens", 0) < 21_333:
            return relay(call, url)
        answer = rambling(call, url)
        return replace(answer, body=answer.body.partition(b"event: content_block_stop")[0])

    run_behind(respond, mock_url, "requests::large-limit-unstreamed")
    assert [call.json.get("stream") for call in calls if call.json.get("max_tokens", 0) > 21_333] == [True]


@pytest.mark.parametrize("dropped", [(), ("system",)])
def test_a_server_that_passes_on_only_the_last_user_text_has_one_defect(mock_url, dropped):
    def respond(call, url):
        said = [turn["content"] for turn in call.json.get("messages", ()) if turn["role"] == "user"]
        blocks = [block for one in said for block in ([{"text": one}] if isinstance(one, str) else one)]
        texts = [block["text"] for block in blocks if "text" in block]
        kept = {key: value for key, value in call.json.items() if key not in dropped}
        only = {"messages": [{"role": "user", "content": text} for text in texts[-1:]]}
        return relay(call.with_json(kept | only) if texts else call, url)

    result = run_behind(respond, mock_url, "prompt::*-parts", "prompt::documents", "claude_code::full-size")
    [defect] = result.defects
    assert defect.title == "Of the whole conversation, only the last user text reaches the model"
    assert len(defect.rules) > 10
    assert not settings_in_the_way(result)


@pytest.mark.parametrize(
    "doubled",
    [
        itertools.accumulate,
        lambda pieces: [one for one in pieces for _ in range(2)],
        lambda pieces: [*pieces, "".join(pieces)],
    ],
)
def test_thinking_that_is_doubled_in_a_stream_fails(mock_url, doubled):
    result = run_behind(in_deltas("thinking_delta", "thinking", doubled), mock_url, "thinking::enabled")
    assert [defect.rules for defect in result.defects] == [["stream.deltas-are-new"]]


@pytest.mark.parametrize("phrase", ["ha", "the ", "I am a small model and I like to talk. "])
@pytest.mark.parametrize("counts", [(1, 2, 3), (1, 1, 2, 2, 3, 3), (1, 2, 3, 6), (1,) * 8])
def test_a_model_that_loops_is_not_taken_for_a_server_that_doubles(mock_url, phrase, counts):
    body, _ = exchange_with(mock_url, "Say hello.", stream=True)
    looping = in_deltas("text_delta", "text", lambda _: [phrase * count for count in counts])
    answer = looping(Call("POST", "/v1/messages", _HEADERS, body), mock_url)
    assert phrase.encode() in answer.body
    assert "stream.deltas-are-new" not in broken_musts(body, answer.body)
