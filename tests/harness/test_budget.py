import itertools
import json
from contextlib import closing

import pytest

from msgconform.harness.cases import CASES
from msgconform.harness.run.driver import select
from msgconform.harness.run.plan import make_plan
from msgconform.harness.run.preflight import (
    MOST_THINKING_ROOM,
    PREFLIGHT_OUTPUT_TOKENS,
    PREFLIGHT_REQUESTS,
    PREFLIGHT_TOKENS,
    run_preflight,
)
from msgconform.harness.target.client import Client
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.outgoing import message_request
from msgconform.harness.target.session import Session
from msgconform.harness.target.settings import read_settings
from msgconform.harness.target.shared_state import SharedState
from tests.harness.judging import rule_named, run, with_status
from tests.harness.servers import MODEL, Answer, relay, serving

SETTINGS = read_settings("localhost")


@pytest.mark.parametrize("thinking_room", [0, MOST_THINKING_ROOM])
def test_the_default_budget_covers_the_default_run(thinking_room):
    facts = TargetFacts(SETTINGS.addresses[0], "any", thinking_room=thinking_room)
    assert [one.case.id for one in make_plan(select(CASES, []), SETTINGS, facts) if not one.fits] == []


def test_no_case_spends_more_than_its_worst_case(mock_url):
    settings = read_settings(mock_url, model="claude-opus-4-8")
    cases = [case for case in CASES if case.area not in ("overflow", "batches", "refusals", "requests")]
    with closing(Client(settings)) as client:
        facts, _ = run_preflight(settings, client)
        for planned in make_plan(cases, settings, facts):
            session = Session(SharedState(settings, client, facts), planned.case.id)
            planned.case.run(session)
            judgements = session.take_outcome().judgements
            billed = sum(one.input_tokens + one.output_tokens for one in judgements)
            assert billed <= session.spent <= planned.worst_case, planned.case.id


def test_a_small_budget_holds_whatever_the_target_reports(mock_url):
    true_counts = []

    def understating(call):
        answer = relay(call, mock_url)
        if answer.status != 200 or not answer.body.startswith(b'{"model"'):
            return answer
        message = json.loads(answer.body)
        true_counts.append(message["usage"]["input_tokens"] + message["usage"]["output_tokens"])
        return Answer(200, json.dumps(message | {"usage": {"input_tokens": 1, "output_tokens": 1}}).encode())

    with serving(understating) as url:
        result = run(url, "*", budget="30k")
    assert 0 < sum(true_counts) <= 30_000
    assert rule_named(result, "stop.sequence-reported").status == "pass"
    left_out = rule_named(result, "cache.hit-reported")
    assert (left_out.status, "--target-budget" in left_out.reason) == ("skipped", True)


def test_the_preflight_keeps_to_its_share(mock_url):
    bodies = []
    with serving(lambda call: bodies.append(call.json) or relay(call, mock_url)) as url:
        run(url, model="claude-opus-5-6")
    assert max(body.get("max_tokens", 0) for body in bodies) == MOST_THINKING_ROOM
    assert len(bodies) <= PREFLIGHT_REQUESTS
    assert sum(body.get("max_tokens", 0) for body in bodies) <= PREFLIGHT_OUTPUT_TOKENS
    assert sum(message_request(body).cost for body in bodies if body) <= PREFLIGHT_TOKENS


def test_a_stream_that_ignores_its_limit_is_cut_off_and_reported(mock_url):
    delta = {"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": "on and "}}
    frame = f"event: content_block_delta\ndata: {json.dumps(delta)}\n\n".encode()

    def endless(call):
        answer = relay(call, mock_url)
        if not call.json.get("stream"):
            return answer
        opening = answer.body.partition(b"event: content_block_delta")[0]
        return Answer(200, itertools.chain([opening], itertools.repeat(frame)), answer.headers)

    with serving(endless) as url:
        result = run(url)
    assert with_status(result, "fail") == {"stop.max-tokens-honoured"}
    assert "we hung up" in result.evidence_for(result.failures[0].findings[0]).fault


def test_timeouts_grow_with_the_measured_speed():
    request = message_request({"model": MODEL, "max_tokens": 1000})
    fast, slow = (TargetFacts(SETTINGS.addresses[0], MODEL, seconds_per_token=pace) for pace in (0.001, 0.25))
    assert fast.timeout_for(request) == 120
    assert 1000 <= slow.timeout_for(request) <= 1800
