"""Faults of framing, order and shape, each against the plain mock's bytes."""

import json
import re

import httpx
import pytest

from tests.mock.builders import ask
from tests.mock.fault_rig import (
    CALL,
    FORCED_CALL,
    MESSAGES,
    TEXT,
    THOUGHT,
    TWO_CALLS,
    assert_untouched,
    client_of,
    compare,
    compare_events,
    compare_json,
    joined,
    kinds,
    openings,
    outline,
    streamed,
)

SHORT = ask("Say 'ha'")


def test_no_event_lines():
    plain, faulty = compare("no-event-lines", streamed(TEXT))
    assert faulty.text == re.sub(r"(?m)^event: .*\n", "", plain.text) != plain.text


def test_done_sentinel():
    plain, faulty = compare("done-sentinel", streamed(TEXT))
    assert faulty.text == plain.text + "data: [DONE]\n\n"


def test_event_without_data():
    plain, faulty = compare("event-without-data", streamed(TEXT))
    assert faulty.text.split("\n\n")[15] == "event: content_block_delta"
    assert faulty.text.replace("\n\ndata:", "\ndata:") == plain.text
    assert_untouched("event-without-data", streamed(SHORT))


@pytest.mark.parametrize(("said", "garbled"), [("日本語です", "日本��です"), ("🙂🙃😉", "🙂🙃���")])
def test_utf8_split(said, garbled):
    plain, faulty = compare_events("utf8-split", ask(f"Say '{said}'"))
    assert (joined(plain, "text"), joined(faulty, "text")) == (said, garbled)
    assert_untouched("utf8-split", ask(f"Say '{said}'"), streamed(TEXT))


def test_stale_content_encoding():
    with client_of() as plain, client_of("stale-content-encoding") as faulty:
        with faulty.stream("POST", MESSAGES, json=TEXT) as response:
            assert response.headers["content-encoding"] == "gzip"
            assert b"".join(response.iter_raw()) == plain.post(MESSAGES, json=TEXT).content
        with pytest.raises(httpx.DecodingError):
            faulty.post(MESSAGES, json=streamed(TEXT))
    assert_untouched("stale-content-encoding", TEXT, headers={"accept-encoding": "identity"})


def test_duplicate_message_start():
    plain, (early, *rest) = compare_events("duplicate-message-start", TEXT)
    assert rest == plain
    assert early["type"] == "message_start"
    assert early["message"]["id"] == plain[0]["message"]["id"]
    assert early["message"].keys() < plain[0]["message"].keys()


def test_no_closing_events():
    plain, faulty = compare_events("no-closing-events", CALL)
    assert faulty == plain[:-3]


@pytest.mark.parametrize(
    ("slug", "body", "order", "spared"),
    [
        ("block-stop-missing", CALL, "start0 delta0 start1 delta1 stop1", TEXT),
        ("delta-without-start", THOUGHT, "delta0 stop0 delta1 stop1", FORCED_CALL),
        ("index-reused", THOUGHT, "start0 delta0 start0 delta0 stop0", CALL),
        ("blocks-overlap", TWO_CALLS, "start0 start1 delta1 stop1 delta0 stop0", CALL),
        ("delta-after-block-stop", TWO_CALLS, "start0 delta0 stop0 start1 delta0 delta1 stop1", CALL),
    ],
)
def test_blocks_out_of_order_keep_their_deltas(slug, body, order, spared):
    plain, faulty = compare_events(slug, body)
    assert outline(plain) == "start0 delta0 stop0 start1 delta1 stop1"
    assert outline(faulty) == order
    right, got = (
        sorted(str(event["delta"]) for event in events if "delta" in event) for events in (plain, faulty)
    )
    assert got == right
    assert_untouched(slug, streamed(spared), body)


def test_index_reused_opens_text_first_and_counts_on():
    _, faulty = compare_events("index-reused", {**THOUGHT, **CALL, "max_tokens": 2000})
    assert kinds(openings(faulty)) == ["text", "thinking", "tool_use"]
    assert outline(faulty) == "start0 delta0 start0 delta0 stop0 start1 delta1 stop1"


def test_delta_type_mismatch():
    plain, faulty = compare_events("delta-type-mismatch", TWO_CALLS)
    newline = {"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": "\n"}}
    assert [event for event in faulty if event not in plain] == [newline]
    assert outline(faulty) == outline(plain)
    plain, faulty = compare_events("delta-type-mismatch", THOUGHT)
    assert kinds(openings(faulty)) == ["text", "text"]
    assert joined(faulty, "thinking") == joined(plain, "thinking") != ""
    assert_untouched("delta-type-mismatch", streamed(CALL))


def test_first_delta_lost():
    plain, faulty = compare_events("first-delta-lost", THOUGHT)
    assert "1" + joined(faulty, "text") == joined(plain, "text")
    assert len(faulty) == len(plain) - 1
    assert_untouched("first-delta-lost", streamed(TEXT), streamed(CALL), THOUGHT)


def test_start_lacks_type_role():
    plain, faulty = compare_events("start-lacks-type-role", TEXT)
    assert plain[0]["message"].keys() - faulty[0]["message"].keys() == {"type", "role"}
    assert_untouched("start-lacks-type-role", TEXT)


def test_stop_sequence_key_absent():
    plain, faulty = compare_events("stop-sequence-key-absent", TEXT)
    assert plain[-2]["delta"].keys() - faulty[-2]["delta"].keys() == {"stop_sequence"}
    plain, faulty = compare_json("stop-sequence-key-absent", TEXT)
    assert plain.keys() - faulty.keys() == {"stop_sequence"}
    stopped = {**TEXT, "stop_sequences": ["7"]}
    assert_untouched("stop-sequence-key-absent", stopped, streamed(stopped))


def test_empty_text_block():
    plain, faulty = compare_events("empty-text-block", FORCED_CALL)
    assert openings(faulty) == [{"type": "text", "text": ""}, *openings(plain)]
    assert outline(faulty) == "start0 stop0 start1 delta1 stop1"
    assert_untouched("empty-text-block", streamed(CALL), FORCED_CALL)


def test_start_usage_zero():
    plain, faulty = compare_events("start-usage-zero", TEXT)
    assert faulty[0]["message"]["usage"]["input_tokens"] == 0
    assert faulty[-2]["usage"]["input_tokens"] == plain[0]["message"]["usage"]["input_tokens"] > 0


def test_delta_usage_missing():
    plain, faulty = compare_events("delta-usage-missing", TEXT)
    assert plain[-2].keys() - faulty[-2].keys() == {"usage"}


def test_streamed_input_lost():
    plain, faulty = compare_events("streamed-input-lost", CALL)
    assert json.loads(joined(plain, "partial_json")) == {"city": "Oslo"}
    assert outline(faulty) == "start0 delta0 stop0 start1 stop1"
    assert_untouched("streamed-input-lost", CALL)


def test_tool_block_nameless():
    plain, faulty = compare_events("tool-block-nameless", FORCED_CALL)
    assert openings(faulty) == [{**openings(plain)[0], "id": "", "name": ""}]
    assert_untouched("tool-block-nameless", FORCED_CALL)


@pytest.mark.parametrize("body", [CALL, FORCED_CALL])
def test_tool_markup_in_text(body):
    plain, faulty = compare_events("tool-markup-in-text", body)
    markup = '<tool_call>\n{"name": "get_weather", "arguments": {"city": "Oslo"}}\n</tool_call>'
    assert joined(faulty, "text").removeprefix(joined(plain, "text")).strip() == markup
    assert openings(faulty) == [{"type": "text", "text": ""}, openings(plain)[-1]]
    assert_untouched("tool-markup-in-text", body, streamed(TEXT))


def test_think_tags_in_text():
    body = {**THOUGHT, "tools": CALL["tools"]}
    plain, faulty = compare_events("think-tags-in-text", body)
    assert joined(faulty, "text") == f"{joined(plain, 'thinking')}</think>\n\n{joined(plain, 'text')}"
    assert kinds(openings(faulty)) == ["text"]
    assert joined(compare_events("think-tags-in-text", FORCED_CALL)[1], "text") == "</think>\n\n"
    disabled = {**CALL, "thinking": {"type": "disabled"}}
    assert_untouched("think-tags-in-text", body, streamed(THOUGHT), streamed(disabled))


def test_failure_as_end_turn():
    plain, faulty = compare_events("failure-as-end-turn", TEXT)
    assert joined(plain, "text").endswith("29, 30")
    assert joined(faulty, "text") == "1, 2, 3, 4, 5, 6, 7, 8,"
    assert (faulty[-2]["delta"], faulty[-2]["usage"]["output_tokens"]) == (plain[-2]["delta"], 16)
    assert (outline(faulty), faulty[-1]) == (outline(plain), {"type": "message_stop"})
    assert_untouched("failure-as-end-turn", TEXT, streamed(SHORT))


def test_failure_as_silent_eof():
    plain, faulty = compare_events("failure-as-silent-eof", CALL)
    assert faulty == plain[: len(faulty)]
    assert faulty[-1]["delta"]["type"] == "input_json_delta"
    assert 0 < len(joined(faulty, "partial_json")) < len(joined(plain, "partial_json"))
    assert_untouched("failure-as-silent-eof", CALL, streamed(TEXT))
