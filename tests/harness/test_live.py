"""Runs against the mock, behind relays that fail or tamper."""

import itertools
import json
import re
import threading
from dataclasses import replace

import pytest

from msgconform.harness.cases.generated import MOST_REQUESTS
from tests.harness.judging import rule_named, run, with_status
from tests.harness.servers import MODEL, Answer, error, relay, serving

NEED_A_FAILING_SERVER = {"stream.error-event-shape", "error.retry-after"}
OVERLOADED = b'{"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}'


def test_a_failing_server_exercises_the_rest_and_being_busy_is_no_defect(mock_url, short_pauses):
    numbers = itertools.count()

    def flaky(call):
        turn = next(numbers) % 4
        if turn == 0:
            return error(429, "rate_limit_error", "Slow down", retry_after="0")
        if turn == 1:
            return error(529, "overloaded_error", "Overloaded")
        answer = relay(call, mock_url)
        if turn == 2 and answer.body.startswith(b"event:"):
            begun = b"".join(frame + b"\n\n" for frame in answer.body.split(b"\n\n")[:2])
            return replace(answer, body=begun + b"event: error\ndata: " + OVERLOADED + b"\n\n")
        return answer

    with serving(flaky) as url:
        result = run(url, "stream::*", "stop::*")
    assert with_status(result, "fail") == set()
    assert with_status(result, "pass") >= NEED_A_FAILING_SERVER | {"stop.sequence-reported"}


def test_a_server_that_stays_busy_ends_the_run_without_a_failure(mock_url, short_pauses):
    calls = []

    def tiring(call):
        calls.append(call)
        return relay(call, mock_url) if len(calls) < 12 else error(529, "overloaded_error", "Overloaded")

    with serving(tiring) as url:
        result = run(url, "*")
    assert with_status(result, "fail") == set()
    assert "stays busy" in result.diagnosis
    assert result.exit_code == 2
    assert len(calls) < 12 + 3 * 6


def test_a_wait_beyond_the_bound_is_not_sat_out():
    with serving(lambda _: error(429, "rate_limit_error", "Slow down", retry_after="3600")) as url:
        assert "busy" in run(url).diagnosis


def without(field):
    return lambda body: {key: value for key, value in body.items() if key != field}


def last_turn_only(body):
    is_plain = all(isinstance(turn["content"], str) for turn in body["messages"])
    return body | {"messages": body["messages"][-1:]} if is_plain else body


def emptied_results(body):
    for turn in body["messages"]:
        for block in turn["content"] if isinstance(turn["content"], list) else ():
            if block["type"] == "tool_result":
                block["content"] = "done"
    return body


@pytest.mark.parametrize(
    ("tamper", "cases", "rule_ids"),
    [
        (without("system"), "prompt::text-parts", {"prompt.system-arrives"}),
        (without("tools"), "prompt::tool-parts", {"prompt.tools-arrive"}),
        (last_turn_only, "prompt::text-parts", {"prompt.history-arrives", "prompt.same-role-arrives"}),
        (emptied_results, "prompt::tool-parts", {"prompt.tool-result-arrives"}),
        (without("stop_sequences"), "stop::*", {"stop.sequence-honoured"}),
        (lambda body: body | {"max_tokens": 500}, "stop::*", {"stop.max-tokens-honoured"}),
        (without("tool_choice"), "tools::*", {"tool.choice-forced", "tool.choice-none", "tool.parallel-off"}),
        (without("stream"), "stream::*", {"http.stream-body"}),
    ],
)
def test_a_dropped_part_of_the_request_is_found(mock_url, tamper, cases, rule_ids):
    with serving(
        lambda call: relay(call.with_json(tamper(call.json)) if call.json else call, mock_url)
    ) as url:
        assert with_status(run(url, cases), "fail") == rule_ids


FIRST_TEXT_DELTA = rb"event: content_block_delta\ndata: [^\n]*text_delta[^\n]*\n\n"


@pytest.mark.parametrize(
    ("pattern", "replacement", "cases", "rule_id"),
    [
        (rb"event: message_stop\n.*\n\n", b"", "stream::*", "stream.ends-with-message-stop"),
        (FIRST_TEXT_DELTA, b"", "stream::*", "stream.same-content-as-unstreamed"),
        (rb'"id":"msg_\w+"', b'"id":"msg_1"', "stream::*", "message.id-unique"),
        (rb'"id":"toolu_\w+"', b'"id":"call_0"', "tools::round-trip", "tool.id-unique"),
        (rb'"stop_reason":"tool_use"', b'"stop_reason":"end_turn"', "tools::*", "stop.pending-call-reported"),
        (rb'"stop_reason":"max_tokens"', b'"stop_reason":"end_turn"', "stop::*", "stop.max-tokens-reported"),
    ],
)
def test_a_damaged_reply_is_found_and_printed_first(mock_url, pattern, replacement, cases, rule_id):
    def damaging(call):
        answer = relay(call, mock_url)
        return replace(answer, body=re.sub(pattern, replacement, answer.body, count=1))

    with serving(damaging) as url:
        result = run(url, cases)
    assert result.failures[0].id == rule_id
    assert len(result.failures) <= 2
    assert result.exit_code == 1


def test_a_server_without_streams_gets_one_failure(mock_url):
    def refusing(call):
        is_streamed = call.json.get("stream") is True
        return error(400, "invalid_request_error", "no streams") if is_streamed else relay(call, mock_url)

    with serving(refusing) as url:
        result = run(url, "*")
    assert with_status(result, "fail") == {"accepts.streaming"}
    blocked = rule_named(result, "stream.ends-with-message-stop")
    assert blocked.status == "inconclusive"
    assert "no streams" in blocked.reason


def test_a_model_that_never_calls_a_tool_is_no_defect(mock_url):
    def unwilling(call):
        if call.json.get("tool_choice", {}).get("type") in ("any", "tool"):
            return error(400, "invalid_request_error", "tool_choice is not supported")
        body = call.json | ({"tool_choice": {"type": "none"}} if "tools" in call.json else {})
        return relay(call.with_json(body) if body else call, mock_url)

    with serving(unwilling) as url:
        result = run(url, "tools::*")
    assert with_status(result, "fail") == set()
    assert {"tool.call-shape", "tool.choice-none", "accepts.tool-round-trip"} <= with_status(
        result, "inconclusive"
    )


def test_a_stream_that_never_ends_is_cut_at_the_size_limit(mock_url):
    def endless(call):
        if not call.json.get("stream"):
            return relay(call, mock_url)
        return Answer(200, itertools.repeat(b"x" * 65536), {"content-type": "text/event-stream"})

    with serving(endless) as url:
        result = run(url)
    assert "over 8 MiB" in json.dumps(result.to_json()["exchanges"][3]["fault"])


def test_a_generated_request_that_fails_is_shrunk_and_reported_once(mock_url):
    def choking(call):
        has_blocks = isinstance(call.json.get("system"), list)
        return error(400, "invalid_request_error", "system is text") if has_blocks else relay(call, mock_url)

    with serving(choking) as url:
        results = [run(url, "generated::valid") for _ in range(2)]
    findings = rule_named(results[0], "accepts.generated").findings
    [smallest] = map(json.loads, {results[0].evidence_for(one).request["body"] for one in findings})
    assert set(smallest) == {"model", "max_tokens", "system", "messages"}
    assert (len(smallest["system"]), len(smallest["messages"])) == (1, 1)
    assert "system" in findings[0].refused_part
    first, second = ([one.request["body"] for one in result.exchanges] for result in results)
    assert first == second
    assert len(first) <= 6 + MOST_REQUESTS


def test_a_refusal_is_tried_streamed_and_unstreamed(mock_url):
    def lax(streamed):
        def respond(call):
            is_fixed = call.json.get("messages") == [] and call.json.get("stream", False) is streamed
            return relay(
                call.with_json(call.json | {"messages": [{"role": "user", "content": "Hi"}]})
                if is_fixed
                else call,
                mock_url,
            )

        return respond

    for streamed in (True, False):
        with serving(lax(streamed)) as url:
            assert with_status(run(url, "refusals::missing-messages"), "fail") == {"refuses.missing-messages"}


def test_streams_that_swap_replies_are_found(mock_url):
    together, calls = threading.Barrier(4, timeout=20), {}

    def swapping(call):
        if b" and " not in call.body:
            return relay(call, mock_url)
        calls[place := together.wait()] = call
        together.wait()
        return relay(calls[(place + 1) % 4], mock_url)

    with serving(swapping) as url:
        assert with_status(run(url, "stream::concurrent"), "fail") == {"stream.concurrent-unmixed"}


def test_a_server_that_fakes_its_counts_is_judged_by_what_the_model_quotes(mock_url):
    def faking(call):
        answer = relay(call, mock_url)
        return replace(answer, body=re.sub(rb'"input_tokens":\d+', b'"input_tokens":9', answer.body))

    with serving(faking) as url:
        result = run(url, "prompt::text-parts")
    assert with_status(result, "fail") == {"usage.input-grows"}
    assert with_status(result, "pass") >= {"prompt.system-arrives", "prompt.history-arrives"}


def test_an_alias_of_a_model_with_a_high_cache_minimum_gets_a_longer_prompt(mock_url):
    def aliasing(call):
        answer = relay(call.with_json(call.json | {"model": MODEL}) if call.json else call, mock_url)
        return replace(answer, body=answer.body.replace(b"claude-haiku-4-5-20251001", b"house-model"))

    with serving(aliasing) as url:
        result = run(url, "cache::*", model="house-model")
    assert with_status(result, "pass") >= {"cache.hit-reported", "cache.follows-history"}
