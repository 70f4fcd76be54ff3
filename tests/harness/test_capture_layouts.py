"""`msgconform check` reads the layouts of other recorders, and never passes what it did not read."""

import json

import brotli
import pytest

from msgconform._cli.main import main
from msgconform.harness.captures.check import check_files
from msgconform.harness.verdicts.profile import Profile
from tests.harness.capture_samples import (
    ASKED,
    EVENTS,
    FRAMES,
    MESSAGE,
    RECEIVED,
    REPLY,
    REQUEST,
    SENT,
    STREAM,
    URL,
    WITH_REQUEST,
    ZIPPED,
    b64,
    har,
    har_entry,
    named,
    record,
    vcrpy,
)

CUT = "stream.ends-with-message-stop"
HEAD = {"method": "POST", "url": URL, "headers": SENT}
METADATA = {
    "id": 7,
    "logged_at": "2026-01-01T00:00:00Z",
    "note": "Recorded while the body of the test ran. " * 9,
    "sha512": "ab" * 64,
    "body_size": 900,
    "body_sha256": "cd" * 32,
    "usage": {"input_tokens": 9, "output_tokens": 7},
    "stop_reason": "end_turn",
    "model": "m",
    "error": None,
    "stream": True,
    "last_event": "message_stop",
    "tags": ["a", "b"],
    "events": [{"name": "first_byte", "data": {"ms": 4}}],
    "chunks": [{"at": 4, "size": 70}],
    "data": {"trace": 1},
    "message_id": "msg_01AaBbCcDdEeFf",
    "timings": [1, 2, 3],
    "metadata": '{"user": "me"}',
}


def frame(event):
    return f"event: {event['type']}\ndata: {json.dumps(event, ensure_ascii=False)}\n\n"


def sse(events):
    return "".join(map(frame, events))


def raw(events):
    return sse(events).encode()


def split(data, size=70):
    return [data[at : at + size] for at in range(0, len(data), size)]


def lines(*values):
    return "".join(json.dumps(value) + "\n" for value in values)


def pair(response=None, request=None, **top):
    request = HEAD | ({"body": ASKED} if request is None else request)
    return {"request": request, "response": {"status": 200, "headers": RECEIVED} | (response or {}), **top}


def by_name(events):
    return [{"event": event["type"], "data": event, "timestamp": 1} for event in events]


# Each takes a stream's events to what a recorder would store, and holds the request.
LAYOUTS = {
    "body_raw": lambda events: pair({"body": None, "body_raw": sse(events)}),
    "body_raw in our own format": lambda events: pair(
        {"body": "", "body_raw": sse(events)}, {"path": URL, "body": REQUEST}
    ),
    "rawBody": lambda events: pair({"rawBody": sse(events)}),
    "text": lambda events: pair({"text": sse(events)}),
    "b64 chunks beside": lambda events: pair(
        {"body": None},
        {"body": {"b64": b64(REQUEST.encode())}},
        chunks=[{"b64": b64(one)} for one in split(raw(events))],
    ),
    "text chunks": lambda events: pair({"chunks": split(sse(events), 7)}),
    "timed chunks": lambda events: pair(
        {"chunks": [{"delay_ms": 4, "data": one} for one in split(sse(events), 9)]}
    ),
    "timed pairs": lambda events: pair({"chunks": [[0.5, one] for one in split(sse(events))]}),
    "unmarked base64 chunks": lambda events: pair({"chunks": list(map(b64, split(raw(events))))}),
    "wrapped unmarked chunks": lambda events: pair(
        {"chunks": [{"data": b64(one)} for one in split(raw(events))]}
    ),
    "unmarked base64": lambda events: pair({"body": b64(raw(events))}, {"body": b64(REQUEST.encode())}),
    "flagged base64": lambda events: pair({"body": b64(raw(events)), "isBase64Encoded": True}),
    "labelled base64": lambda events: pair({"body": {"encoding": "base64", "data": b64(raw(events))}}),
    "data URL": lambda events: pair({"body": "data:text/event-stream;base64," + b64(raw(events))}),
    "Node buffer": lambda events: pair({"body": {"type": "Buffer", "data": list(raw(events))}}),
    "Uint8Array": lambda events: pair({"chunks": [dict(enumerate(raw(events)))]}),
    "named again inside": lambda events: pair({"responseBody": sse(events)}, {"request_body": REQUEST}),
    "Python bytes": lambda events: pair({"body": repr(raw(events))}),
    "typed wrappers": lambda events: pair(
        {"body": {"type": "text", "text": sse(events)}}, {"body": {"json": ASKED}}
    ),
    "lines": lambda events: pair({"body": sse(events).splitlines()}),
    "lines without blanks": lambda events: pair({"lines": list(filter(None, sse(events).splitlines()))}),
    "events": lambda events: pair({"events": events}),
    "events as the body": lambda events: pair({"body": events}),
    "events as text": lambda events: pair({"chunks": list(map(json.dumps, events))}),
    "named events": lambda events: pair({"body": MESSAGE, "sse_events": by_name(events)}),
    "named events as text": lambda events: pair(
        {"events": [[one["type"], json.dumps(one)] for one in events]}
    ),
    "a placeholder and chunks": lambda events: pair({"body": "[streamed]", "chunks": [sse(events)]}),
    "flat": lambda events: HEAD | {"status": 200, "requestBody": REQUEST, "responseBody": sse(events)},
    "flat with headers": lambda events: {
        "path": "/v1/messages",
        "request_headers": SENT,
        "request_body": ASKED,
        "response_status": 200,
        "response_headers": RECEIVED,
        "response_chunks": split(sse(events)),
    },
    "flat with a bare body": lambda events: {
        "url": URL,
        "request": ASKED,
        "status": 200,
        "headers": RECEIVED,
        "body": sse(events),
    },
    "bodies alone": lambda events: {"request": ASKED, "response": sse(events)},
    "status beside": lambda events: {
        "request": HEAD | {"body": ASKED},
        "response": {"body": sse(events)},
        "status_code": 200,
    },
    "nock": lambda events: [
        {
            "scope": "https://h.example",
            "method": "POST",
            "path": "/v1/messages",
            "status": 200,
            "requestBody": REQUEST,
            "response": sse(events),
        }
    ],
    "nock in Brotli": lambda events: [
        {
            "scope": "https://h.example",
            "method": "POST",
            "path": "/v1/messages",
            "status": 200,
            "body": ASKED,
            "rawHeaders": {"content-encoding": "br"},
            "response": [one.hex() for one in split(brotli.compress(raw(events)))],
        }
    ],
    "MockServer": lambda events: {
        "httpRequest": {"method": "POST", "path": "/v1/messages", "body": {"type": "JSON", "json": ASKED}},
        "httpResponse": {"statusCode": 200, "body": {"type": "STRING", "string": sse(events)}},
    },
    "Hoverfly": lambda events: {
        "data": {
            "pairs": [
                {
                    "request": {
                        key: [{"matcher": "exact", "value": value}]
                        for key, value in (("method", "POST"), ("path", "/v1/messages"), ("body", REQUEST))
                    },
                    "response": {"status": 200, "body": b64(raw(events)), "encodedBody": True},
                }
            ]
        },
        "meta": {"schemaVersion": "v5"},
    },
    "under any key": lambda events: {"version": 1, "calls": {"3f2a": pair({"body": sse(events)})}},
    "Chrome's events": lambda events: json.loads(
        har(
            har_entry({"size": 9})
            | {
                "_eventSourceMessages": [
                    {"eventName": one["type"], "data": json.dumps(one)} for one in events
                ]
            }
        )
    ),
    "metadata everywhere": lambda events: pair(
        METADATA | {"body": sse(events)}, METADATA | {"body": ASKED}, **METADATA
    ),
    "after a heading": lambda events: lines({"version": 2}, pair({"body": sse(events)})),
    "a line for each side": lambda events: lines(
        HEAD | {"id": 1, "body": ASKED},
        HEAD | {"id": 2, "body": ASKED | {"max_tokens": 1}},
        {"id": 1, "status": 200, "headers": RECEIVED, "body": sse(events)},
    ),
}
STREAMS_ALONE = {
    "an array": lambda events: events,
    "one a line": lambda events: lines(*events),
    "with a ping and a new type": lambda events: lines(
        events[0], {"type": "ping"}, {"type": "new", "text": "x"}, *events[1:]
    ),
    "named, one a line": lambda events: lines(*by_name(events)),
    "named by type": lambda events: lines(*({"type": event["type"], "data": event} for event in events)),
    "named, in an array": by_name,
    "wrapped": lambda events: lines(*({"type": "stream_event", "event": event} for event in events)),
    "Bedrock's chunks": lambda events: [
        {"chunk": {"bytes": b64(json.dumps(one).encode())}} for one in events
    ],
    "chunks in an array": lambda events: split(sse(events)),
    "b64 chunks, one a line": lambda events: lines(*({"b64": b64(one)} for one in split(raw(events)))),
    "under a key": lambda events: {"name": "hello", "events": events},
    "with a status": lambda events: {"status": 200, "headers": RECEIVED, "body": sse(events)},
    "after another": lambda events: lines(*EVENTS, *events),
    "an array a line": lambda events: lines(EVENTS, events),
}


@pytest.fixture
def save(tmp_path):
    def save(content, name="capture"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        text = content if isinstance(content, str | bytes) else json.dumps(content, indent=1)
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    return save


@pytest.fixture
def judged(save):
    return lambda content: check_files([save(content)], Profile(), strict=True)


def broken(result):
    return [rule.id for rule in result.decisive_failures]


def status_of(result, rule_id):
    return next(rule.status for rule in result.rules if rule.id == rule_id)


@pytest.mark.parametrize("name", LAYOUTS | STREAMS_ALONE)
def test_a_sound_stream_passes_and_a_cut_one_fails(name, judged):
    store = (LAYOUTS | STREAMS_ALONE)[name]
    sound = judged(store(EVENTS))
    unknown = ["sse.known-events"] if "a new type" in name else []
    assert (broken(sound), sound.diagnosis, status_of(sound, CUT)) == (unknown, None, "pass")
    # This rule needs the request.
    assert (status_of(sound, "http.stream-body") == "pass") == (name in LAYOUTS)
    cut = judged(store(EVENTS[:3]))
    assert (sorted(broken(cut)), cut.diagnosis) == ([*unknown, CUT], None)


def test_framing_that_the_recorder_did_not_keep_is_not_judged(judged):
    result = judged(EVENTS)
    assert {status_of(result, one) for one in ("sse.event-named", "sse.frame-terminated")} == {"inconclusive"}
    misnamed = [
        one | {"event": "message_delta"} if one["event"] == "message_stop" else one for one in by_name(EVENTS)
    ]
    assert "sse.name-matches-type" in broken(judged(misnamed))


@pytest.mark.parametrize(
    "stored",
    [
        HEAD
        | {
            "status": 200,
            "requestBody": json.dumps(ASKED | {"stream": False, "max_tokens": 2}),
            "response": REPLY,
        },
        {"request": ASKED | {"stream": False, "max_tokens": 2}, "response": MESSAGE},
        {
            "proxy_server_request": HEAD | {"body": ASKED | {"stream": False, "max_tokens": 2}},
            "response": MESSAGE,
            "status": "success",
        },
    ],
)
def test_an_ignored_limit_is_found(stored, judged):
    assert any("max-tokens" in rule_id for rule_id in broken(judged(stored)))


UNREAD = {
    "response.wire": pair({"body": None, "wire": STREAM}),
    "response.dump": pair({"dump": b64(ZIPPED)}),
    "response.packed": pair({"packed": b64(brotli.compress(STREAM.encode()))}),
    "response.parts": pair({"parts": split(STREAM, 5)}),
    "response.seen": pair({"body": "[streamed]", "seen": by_name(EVENTS)}),
    "response.tape": pair({"body": MESSAGE, "tape": STREAM}),
    "response.body holds a whole message": pair({"body": MESSAGE}),
    "response.body.zipped": pair({"body": {"zipped": b64(ZIPPED)}}),
    "response.chunks.0.z": pair({"chunks": [{"z": STREAM}]}),
    "response.bodyFileName": pair({"bodyFileName": "reply.txt"}),
    "response.body names another file": pair({"body": {"file": True, "string": "reply.txt"}}),
    "response.content names another file": json.loads(har(har_entry({"size": 9, "_file": "3f2a.dat"}))),
    "response.content._stream": json.loads(
        har(har_entry({"mimeType": "text/plain", "_stream": {"all": STREAM}}))
    ),
    "response.truncated": pair({"body": STREAM[:400], "truncated": True}),
    "response.body is in an encoding": pair({"body": "QUJD" * 50}),
    "recorded": pair(recorded={"parts": EVENTS}),
    "answer": {"request": HEAD | {"body": ASKED}, "answer": {"status": 200, "body": STREAM}},
    "request.sent": pair({"body": STREAM}, {"sent": ASKED}),
    "request.body.enc": pair({"body": STREAM}, {"body": {"enc": b64(REQUEST.encode())}}),
    "prompt": pair({"body": STREAM}, {}, prompt=REQUEST),
    "response.ours": record(body=None) | {"response": {"status": 200, "body": None, "ours": STREAM}},
    "response.page": pair({"page": "<!DOCTYPE html><p>Sign in"}),
    "response.theirs": pair({"theirs": {"choices": []}}),
    "later": {"entries": [pair({"body": STREAM})], "later": {"text": STREAM}},
    "the request's body is not JSON": pair({"body": STREAM}, {"body": REQUEST[:20]}),
    "asked": {"asked": ASKED, "response": STREAM},
    "got": {"error": None, "stop_reason": "end_turn", "got": STREAM},
    "response.chunks": pair({"chunks": [{"at": 1, "z": one} for one in split(STREAM, 5)]}),
    "out": {"in": ASKED, "out": STREAM},
    "message": {"type": "assistant", "message": MESSAGE},
}


@pytest.mark.parametrize("words", UNREAD)
def test_what_was_not_read_is_named_and_never_passes(words, save):
    files = [save(WITH_REQUEST["jsonl"], "sound"), save(UNREAD[words])]
    result = check_files(files, Profile(), strict=True)
    assert (result.exit_code, broken(result)) == (2, [])
    assert f" {words}" in result.diagnosis.splitlines()[1]


def test_a_body_that_was_not_recorded_is_no_gap_whatever_stands_beside_it(judged):
    without_reply, without_request = pair(METADATA, **METADATA), pair({"body": STREAM}, METADATA, **METADATA)
    orphan = pair() | {"response": None}
    result = judged(lines(without_reply, without_request, orphan, pair({"body": "<stream>"})))
    assert (result.exit_code, result.totals.exchanges) == (0, 4)
    assert "no response's body was recorded" in judged(without_reply).diagnosis


def test_json_in_place_of_a_stream_is_the_servers_if_it_is_labelled_so(judged):
    stored = pair({"headers": {"content-type": "application/json"}, "body": MESSAGE})
    assert "http.stream-body" in broken(judged(stored))


def test_an_error_without_its_status_is_no_refusal(judged):
    busy = {"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}
    assert judged({"request": ASKED, "response": busy}).exit_code == 0


def test_metadata_does_not_stand_in_for_the_body_or_the_address(judged):
    reply = {"headers": {"content-type": "application/json"}, "body": MESSAGE}
    stored = pair(METADATA | reply, {"body": ASKED | {"stream": False}}, uri="https://ci.example/7", code=137)
    result = judged(stored)
    assert (result.exit_code, status_of(result, "http.json-body")) == (0, "pass")


@pytest.mark.parametrize("body", [b64(STREAM.encode()), "<p>stream error</p>"])
def test_what_a_server_sent_is_not_taken_for_the_recorders_doing(body, judged):
    for stored in (record(body=body), har(har_entry({"text": body}))):
        assert "http.stream-body" in broken(judged(stored))


def test_a_list_with_an_anchor_is_read(judged):
    assert broken(judged(vcrpy(sse(EVENTS[:3])).replace("interactions:", "interactions: &all"))) == [CUT]


def test_an_event_that_is_not_strict_json_is_still_an_event(judged):
    result = judged([EVENTS[0] | {"n": float("nan")}, *EVENTS[1:]])
    assert ("sse.data-is-json" in broken(result), result.totals.exchanges) == (True, 1)


def test_an_error_in_one_chunk_is_no_stream(judged):
    error = json.dumps({"type": "error", "error": {"type": "not_found_error", "message": "model: m"}})
    result = judged(pair({"status": 404, "headers": {}, "chunks": [b64(error.encode())]}))
    assert (result.exit_code, status_of(result, "error.envelope")) == (0, "pass")


def garbled(text):
    return text.encode().decode("latin-1")


def exported(on_the_wire, creator="mitmproxy", content_type="text/event-stream", **content):
    is_latin1 = creator == "mitmproxy" and "charset" not in content_type
    text = on_the_wire.decode("latin-1" if is_latin1 else "utf-8")
    entry = har_entry({"size": len(on_the_wire), "compression": 0, "text": text} | content)
    entry["response"]["headers"] = named({"Content-Type": content_type})
    return {"log": {"creator": {"name": creator}, "entries": [entry]}}


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"size": 200},
        {"content_type": "text/event-stream; charset=utf-8"},
        {"creator": "WebInspector"},
        # Some exporters count characters.
        {"creator": "a script", "size": len(garbled(STREAM))},
    ],
)
def test_mitmproxys_latin1_is_undone_and_a_servers_is_not(how, judged):
    assert broken(judged(exported(STREAM.encode(), **how))) == []
    assert broken(judged(exported(garbled(STREAM).encode(), **how))) == ["message.text-decoded"]


def test_a_reply_that_really_is_latin1_is_found_through_mitmproxy(judged):
    assert "http.utf8" in broken(judged(exported(STREAM.encode("latin-1"))))


def test_a_length_on_the_wire_shows_latin1_in_any_log(judged):
    headers = RECEIVED | {"content-length": len(STREAM.encode())}
    assert broken(judged(pair({"headers": headers, "body": garbled(STREAM)}))) == []


UNRELATED = {
    "settings.json": {"name": "settings", "url": URL},
    "numbers.json": [1, 2, 3],
    "names.json": ["a", "b"],
    "request.json": ASKED,
    "tsconfig.json": '{\n// A comment\n"strict": true}',
    "pings.jsonl": lines({"type": "ping"}, {"level": "info"}),
    "ci.yml": "jobs:\n  when: never\n",
    "README.md": f"A stream:\n\n{STREAM}",
    "notes.txt": "See message_start, and /v1/messages.",
    "logo.png": b"\x89PNG\r\n\x1a\n\0\0",
    ".gitkeep": "",
}


def test_a_folder_is_read_and_what_is_unrelated_is_counted(save, tmp_path, capsys):
    for name, content in (
        UNRELATED | {"a/one": STREAM, "b/one": WITH_REQUEST["har"], ".git/x": FRAMES[0]}
    ).items():
        save(content, name)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    # The second time, the folder holds a report.
    for _ in range(2):
        assert main(["check", "--strict", str(tmp_path), "--report", str(tmp_path / "report")]) == 0
        assert f"{len(UNRELATED)} unrelated files skipped" in capsys.readouterr().out
    assert json.loads((tmp_path / "report" / "result.json").read_text())["totals"]["exchanges"] == 2


DAMAGED = {
    "cut HAR": WITH_REQUEST["har"][:40],
    "cut cassette": vcrpy(STREAM)[:60],
    "cut reply": REPLY[:-30],
    "cut events": lines(*EVENTS)[:100],
    "cut gzip": ZIPPED[:50],
    "a slip": WITH_REQUEST["jsonl-indented"].replace(",", "", 1),
    "a fence": f"```\n{STREAM}```",
    "a bad second line": WITH_REQUEST["jsonl"] + "\n{oops\n",
    "no response": json.dumps({"request": record()["request"]}),
    "events in YAML": "- type: message_start\n",
    "empty.har": "",
    "text.sse": "Bad gateway",
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_capture_among_several_is_not_unrelated(name, save):
    result = check_files([save(DAMAGED[name], name), save(STREAM)], Profile())
    assert (result.exit_code, result.totals.other_files, status_of(result, CUT)) == (2, 0, "pass")
    assert name in result.diagnosis


def test_a_folder_without_traffic_does_not_pass(save, tmp_path):
    save(UNRELATED["settings.json"])
    assert check_files([tmp_path], Profile()).exit_code == 2
