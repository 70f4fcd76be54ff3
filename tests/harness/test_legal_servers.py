"""Servers that are unlike the mock and still within the protocol get no failure."""

import gzip
import itertools
import json
import re
from contextlib import ExitStack
from dataclasses import replace

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import run, with_status
from tests.harness.servers import relay, serving

CASES = ("stream::*", "stop::*", "tools::*", "thinking::*", "output::*", "citations::plain-text", "sdk::*")


def _restyled(event):
    """Each delta in single characters, new fields everywhere, and only the output count at the end."""
    event = event | {"added_next_year": {"a": 1}}
    delta = event.get("delta", {})
    if event["type"] == "ping":
        return []
    if event["type"] == "message_delta":
        return [event | {"usage": {"output_tokens": event["usage"]["output_tokens"]}}]
    field = next((name for name in ("text", "partial_json") if delta.get(name)), None)
    return [event | {"delta": delta | {field: char}} for char in delta[field]] if field else [event]


def _restyled_stream(body):
    events = (
        new
        for data in re.findall(rb"^data: (.*)$", body, re.MULTILINE)
        for new in _restyled(json.loads(data))
    )
    frames = (f": note\r\nid: 1\r\ndata:{json.dumps(one)}\r\nevent:{one['type']}\r\n\r\n" for one in events)
    return "".join(frames).encode()


def test_unusual_framing_compression_and_new_fields(mock_url):
    def unusual(call):
        answer = relay(call, mock_url)
        if answer.body.startswith(b"event:"):
            body = _restyled_stream(answer.body)
        else:
            body = json.dumps(json.loads(answer.body) | {"added_next_year": None}, indent=2).encode()
        return replace(
            answer, body=gzip.compress(body), headers=answer.headers | {"content-encoding": "gzip"}
        )

    with serving(unusual) as url:
        result = run(url, "stream::*", "stop::*", "tools::call", "tools::round-trip", "sdk::*")
    assert with_status(result, "fail") == set()
    assert {"stream.same-content-as-unstreamed", "sdk.stream-helper"} <= with_status(result, "pass")


def test_a_model_that_words_each_reply_anew():
    with ExitStack() as stack:
        replicas = itertools.cycle(
            [stack.enter_context(running_mock(MockSettings(seed=seed))) for seed in range(3)]
        )
        url = stack.enter_context(serving(lambda call: relay(call, next(replicas))))
        result = run(url, *CASES)
    assert (with_status(result, "fail"), result.diagnosis) == (set(), None)
