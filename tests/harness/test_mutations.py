"""The recordings get the same treatment in tests/extended."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.reports.terminal import render_terminal
from tests.harness.judging import broken_musts, exchange_with, result_of
from tests.harness.mutations import OPERATORS, SURVIVED, edited, mutants, paths_in

CITY = {"type": "object", "properties": {"city": {"enum": ["Oslo", "Lima"]}}, "required": ["city"]}
REQUESTS = [
    ("Repeat exactly: one two three", {}),
    ("Count from 1 to 50.", {"max_tokens": 5}),
    ("Repeat exactly: one two three", {"stop_sequences": ["three"]}),
    ("Get the weather for Oslo and Lima.", {"tools": [{"name": "get_weather", "input_schema": CITY}]}),
    ("What is 2 + 2?", {"max_tokens": 2000, "thinking": {"type": "enabled", "budget_tokens": 1024}}),
]


@pytest.fixture(scope="module")
def legal_streams(mock_url):
    return [exchange_with(mock_url, prompt, stream=True, **fields) for prompt, fields in REQUESTS]


@pytest.mark.parametrize("operator", OPERATORS, ids=lambda operator: operator.__name__)
def test_a_damaged_stream_breaks_a_must_rule_unless_clients_survive_it(operator, legal_streams):
    for request, stream in legal_streams:
        assert broken_musts(request, stream) == []
        damaged = list(mutants(operator, request, stream, seed=1, most=25))
        assert damaged
        assert [label for label, body in damaged if not broken_musts(request, body, SURVIVED)] == []


ODD_VALUES = [None, True, -1, 10**30, 1.5, "", "\ud800\x1b[2J", [], [None], [[]], {}, {"type": []}]


def _with_odd_value(data, body):
    lines = (body or b"").split(b"\n")
    holders = [at for at, line in enumerate(lines) if line.removeprefix(b"data: ").startswith(b'{"')]
    if not holders:
        return body
    at = data.draw(st.sampled_from(holders))
    prefix, _, rest = lines[at].partition(b"{")
    try:
        value = json.loads(b"{" + rest)
    except ValueError:
        return body
    path = data.draw(st.sampled_from([path for path, _ in paths_in(value)]))
    lines[at] = prefix + json.dumps(edited(value, path, data.draw(st.sampled_from(ODD_VALUES)))).encode()
    return b"\n".join(lines)


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.sampled_from(load_fixtures()), st.data())
def test_any_value_in_any_place_still_gives_a_report(fixture, data):
    exchanges = []
    for exchange in fixture.exchanges:
        request, response = exchange.request, exchange.response
        if data.draw(st.booleans()):
            request = replace(request, body=_with_odd_value(data, request.body))
        response = replace(response, body=_with_odd_value(data, response.body))
        exchanges.append(replace(exchange, request=request, response=response))
    result = result_of(exchanges)
    assert b"\x1b" not in render_terminal(result, verbose=True).encode()
