"""Captures of Bedrock and Vertex, with frames that are built here from AWS's description of them."""

import json
import struct
from base64 import b64encode
from zlib import crc32

import pytest

from msgconform.harness.captures.check import check_files
from msgconform.harness.verdicts.profile import Profile

BEDROCK = (
    "https://bedrock-runtime.us-east-1.amazonaws.com/model/us.anthropic.claude-haiku-4-5-20251001-v1%3A0"
)
STREAM = f"{BEDROCK}/invoke-with-response-stream"
VERTEX = "https://aiplatform.googleapis.com/v1/projects/p/locations/global/publishers/anthropic/models/claude-opus-4-6"
ASKED = {
    "anthropic_version": "bedrock-2023-05-31",
    "max_tokens": 9,
    "messages": [{"role": "user", "content": "Hi"}],
}
OPENING = {"id": "msg_bdrk_016TqUMdCEpEZ5xwL8PijHo5", "type": "message", "role": "assistant", "content": []}
OPENING |= {"model": "claude-haiku-4-5-20251001", "stop_reason": None, "stop_sequence": None}
EVENTS = [
    {"type": "message_start", "message": OPENING | {"usage": {"input_tokens": 8, "output_tokens": 1}}},
    {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}},
    {"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": "Olá?>"}},
    {"type": "content_block_stop", "index": 0},
    {
        "type": "message_delta",
        "delta": {"stop_reason": "end_turn", "stop_sequence": None},
        "usage": {"output_tokens": 4},
    },
    {"type": "message_stop", "amazon-bedrock-invocationMetrics": {"inputTokenCount": 8}},
]
GOOGLE_ERROR = {"error": {"code": 429, "message": "Quota exceeded.", "status": "RESOURCE_EXHAUSTED"}}


def b64(value):
    return b64encode(value if isinstance(value, bytes) else json.dumps(value).encode()).decode()


def frame(kind, name, payload):
    named = {f":{kind}-type": name, ":content-type": "application/json", ":message-type": kind}
    headers = "".join(f"{chr(len(key))}{key}\x07\x00{chr(len(value))}{value}" for key, value in named.items())
    rest = (headers + json.dumps(payload, separators=(",", ":"))).encode()
    start = struct.pack(">II", len(rest) + 16, len(headers))
    start += crc32(start).to_bytes(4)
    return start + rest + crc32(start + rest).to_bytes(4)


def frames(events):
    return b"".join(frame("event", "chunk", {"bytes": b64(event), "p": "abcd"}) for event in events)


STORED = {
    "base64": lambda data: {"body": b64(data), "encoding": "base64"},
    "unmarked hex chunks": lambda data: {"body": [data[:50].hex(), data[50:].hex()]},
    "damaged as UTF-8": lambda data: {"body": data.decode(errors="replace")},
    "as Latin-1": lambda data: {"body": data.decode("latin-1")},
}


@pytest.fixture
def judged(tmp_path):
    def judged(url, response, asked=ASKED):
        request = {"method": "POST", "url": url, "body": json.dumps(asked)}
        kind = "application/vnd.amazon.eventstream" if url == STREAM else "application/json"
        response = {"status": 200, "headers": {"content-type": kind}} | response
        (path := tmp_path / "capture.json").write_text(
            json.dumps([{"request": request, "response": response}])
        )
        return check_files([path], Profile(), strict=True)

    return judged


def with_status(result, status):
    return {rule.id for rule in result.rules if rule.status == status}


@pytest.mark.parametrize("store", STORED.values(), ids=STORED)
def test_a_sound_binary_stream_passes_and_a_faulty_one_fails(store, judged):
    sound = judged(STREAM, store(frames(EVENTS)))
    assert (sound.diagnosis, with_status(sound, "fail")) == (None, set())
    assert "http.stream-body" in with_status(sound, "pass")
    assert "sse.event-named" not in with_status(sound, "pass")
    assert judged(STREAM, store(frames(EVENTS[:1] + EVENTS[2:]))).decisive_failures


def test_a_frame_that_is_cut_fails_and_one_that_is_damaged_is_not_judged(judged):
    data = frames(EVENTS)
    assert judged(STREAM, STORED["base64"](data[:-2])).decisive_failures
    assert "wrong checksum" in judged(STREAM, STORED["base64"](data.replace(b"abcd", b"abce"))).diagnosis


def test_an_exception_ends_a_stream_as_an_error_event_does(judged):
    data = frames(EVENTS[:3]) + frame("exception", "throttlingException", {"message": 'Too "many".'})
    result = judged(STREAM, STORED["base64"](data))
    assert (result.diagnosis, with_status(result, "fail")) == (None, set())


@pytest.mark.parametrize(
    ("url", "status", "body", "is_sound"),
    [
        (f"{BEDROCK}/invoke", 403, {"Message": "Not authorized."}, True),
        (f"{BEDROCK}/invoke", 503, {"message": "Unavailable."}, True),
        (f"{VERTEX}:rawPredict", 429, GOOGLE_ERROR, True),
        (f"{VERTEX}:streamRawPredict", 429, [GOOGLE_ERROR], True),
        (f"{BEDROCK}/invoke", 403, {"detail": "No."}, False),
        ("https://example.com/v1/messages", 403, {"message": "No."}, False),
    ],
)
def test_a_cloud_s_own_error_is_right_only_at_its_paths(url, status, body, is_sound, judged):
    failed = with_status(judged(url, {"status": status, "body": json.dumps(body)}), "fail")
    assert failed == (set() if is_sound else {"error.envelope"})


def test_bedrock_s_token_count_is_judged(judged):
    asked = {"input": {"invokeModel": {"body": b64(ASKED)}}}
    assert not with_status(judged(f"{BEDROCK}/count-tokens", {"body": '{"inputTokens": 8}'}, asked), "fail")
    assert with_status(judged(f"{BEDROCK}/count-tokens", {"body": '{"inputTokens": "8"}'}, asked), "fail")


def test_vertex_s_own_event_is_right_only_at_its_paths(judged):
    events = [EVENTS[0], {"type": "vertex_event"}, *EVENTS[1:]]
    response = {
        "headers": {},
        "body": "".join(f"event: {e['type']}\ndata: {json.dumps(e)}\n\n" for e in events),
    }
    asked = ASKED | {"stream": True}
    assert not with_status(judged(f"{VERTEX}:streamRawPredict", response, asked), "fail")
    assert with_status(judged("https://example.com/v1/messages", response, asked), "fail") == {
        "sse.known-events"
    }


def test_text_completions_are_other_traffic(judged):
    asked = {"prompt": "\n\nHuman: Hi\n\nAssistant:", "max_tokens_to_sample": 9}
    result = judged(
        f"{BEDROCK}/invoke", {"body": '{"completion": " Hello", "stop_reason": "max_tokens"}'}, asked
    )
    assert not with_status(result, "fail") | with_status(result, "pass")
