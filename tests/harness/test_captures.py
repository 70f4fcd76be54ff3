"""`msgconform check` on what other tools captured."""

import gzip
import json
import re
import zlib

import brotli
import pytest

from msgconform._cli.main import main
from msgconform._common.compression import zstd
from msgconform._common.errors import MsgconformError
from msgconform.harness.captures import compression, formats
from msgconform.harness.captures.check import check_files
from msgconform.harness.captures.reading import read_captures
from msgconform.harness.captures.yaml_values import yaml_values
from msgconform.harness.exchange.raw import Endpoint
from msgconform.harness.verdicts.profile import Profile
from tests.harness.capture_samples import (
    ASKED,
    CURL,
    FRAMES,
    KEY,
    MESSAGE,
    RAW,
    REPLY,
    STREAM,
    WITH_REQUEST,
    WITHOUT_REQUEST,
    ZIPPED,
    cassette,
    har,
    har_entry,
    head,
    record,
    vcrpy,
)

ERROR = json.dumps({"type": "error", "error": {"type": "not_found_error", "message": "model: m"}})
OPENAI_REPLY = json.dumps({"object": "chat.completion", "choices": []})


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="capture"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def read(saved):
    return lambda content: [one and one.exchange for one in read_captures(saved(content), "capture")]


@pytest.fixture
def judged(saved):
    return lambda content: check_files([saved(content)], Profile())


def with_status(result, status):
    return {rule.id for rule in result.rules if rule.status == status}


@pytest.mark.parametrize("name", WITH_REQUEST)
def test_every_recorder_gives_the_same_exchange(name, read):
    (exchange,) = read(WITH_REQUEST[name])
    request, response = exchange.request, exchange.response
    assert (request.method, request.path, json.loads(request.body)) == ("POST", "/v1/messages", ASKED)
    assert request.headers == {"x-api-key": "***", "anthropic-version": "2023-06-01"}
    assert (response.status, response.headers["content-type"], response.body) == (
        200,
        "text/event-stream",
        RAW,
    )


@pytest.mark.parametrize("name", WITHOUT_REQUEST)
def test_a_response_alone_is_read_to_the_byte(name, read):
    (exchange,) = read(WITHOUT_REQUEST[name])
    assert (exchange.endpoint, exchange.request.body) == (Endpoint.MESSAGES, None)
    assert (exchange.response.status, exchange.response.body) == (200, RAW)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: re.sub("\r?\n", "\r\n", text),
        lambda text: text.replace("\r\n", "\n"),
        lambda text: gzip.compress(text.encode("utf-16")),
    ],
    ids=["bom", "utf-16", "utf-16-unmarked", "crlf", "lf", "gzip"],
)
def test_how_a_file_was_saved_does_not_matter(save, read):
    for text in (WITH_REQUEST["har"], WITH_REQUEST["vcrpy"], WITH_REQUEST["httprr"].decode(), CURL, STREAM):
        (exchange,) = read(save(text))
        assert exchange.response.body.replace(b"\r\n", b"\n") == RAW


def test_curl_output_holds_several_responses(read):
    page = "Moved. Once we said HTTP/1.1 200 OK\n\n"
    responses = [
        head("HTTP/1.1 307 Temporary Redirect", {"Content-Length": len(page)}) + page,
        head("HTTP/2 404", {}) + ERROR,
        head("HTTP/2 200", {}) + REPLY,
        CURL,
    ]
    redirect, *exchanges = read("".join(responses))
    assert redirect is None
    found = [(one.id, one.response.status, one.response.body.decode()) for one in exchanges]
    assert found == [("capture#2", 404, ERROR), ("capture#3", 200, REPLY), ("capture#4", 200, STREAM)]


def test_a_parsed_body_keeps_its_types(read):
    values = {"on": "1e3", "200": "2024-01-01", "null": None, "list": [True, -1, 0.5, 1e-05, "7", "null", ""]}
    message = MESSAGE | {"content": [{"type": "tool_use", "input": values, "again": values}]}
    (exchange,) = read(cassette({"status": {"code": 200}, "parsed_body": message}))
    assert json.loads(exchange.response.body) == message


def test_a_yaml_tag_runs_nothing(read, tmp_path):
    call = f"note: !!python/object/apply:os.mkdir [{json.dumps(str(tmp_path / 'made'))}]\n"
    assert len(read(call + WITH_REQUEST["vcrpy"])) == 1
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("body", "endpoint"),
    [
        (json.dumps(MESSAGE, indent=2), Endpoint.MESSAGES),
        ('{"role": "assistant", "content": "Hi"}', Endpoint.MESSAGES),
        (": keep-alive\n\n" + STREAM, Endpoint.MESSAGES),
        (REPLY.replace(": 9", ": NaN"), Endpoint.MESSAGES),
        (head("HTTP/2 200", {}) + REPLY[:30], Endpoint.MESSAGES),
        (head("HTTP/2 200", {}) + "<html>", None),
        (ERROR, Endpoint.MESSAGES),
        ('{"input_tokens": 9}', Endpoint.COUNT_TOKENS),
        ('{"data": [{"type": "model"}]}', Endpoint.MODELS),
        (OPENAI_REPLY, None),
        (f"data: {OPENAI_REPLY}\n\n", None),
    ],
)
def test_a_bare_body_is_known_by_its_shape(body, endpoint, read):
    assert [one and one.endpoint for one in read(body)] == [endpoint]


def test_without_a_request_the_rules_that_need_one_are_silent(judged):
    content = [{"type": "tool_use", "id": "toolu_01", "name": "undeclared", "input": {}}]
    result = judged(json.dumps(MESSAGE | {"content": content, "stop_reason": "tool_use"}))
    assert with_status(result, "fail") == set()
    assert "tool.call-shape" in with_status(result, "pass")
    assert not any(rule_id.startswith(("accepts.", "refuses.")) for rule_id in with_status(result, "pass"))


def test_without_a_request_a_marker_may_have_been_asked_for(judged):
    thought = {"type": "thinking", "thinking": "Hm.", "signature": "c2ln"}
    result = judged(
        json.dumps(MESSAGE | {"content": [thought, {"type": "text", "text": "</think><|im_end|>"}]})
    )
    assert {"message.no-template-markers", "thinking.no-tags-in-text"} <= with_status(result, "inconclusive")


def test_a_trimmed_stream_fails_and_names_the_likely_cause(judged):
    (rule,) = judged(STREAM.strip()).failures
    assert rule.id == "sse.frame-terminated"
    assert "an editor" in rule.findings[0].actual


def test_without_a_status_the_rules_about_it_are_silent(judged):
    result = judged(ERROR)
    assert with_status(result, "pass") == {"error.envelope", "error.message-names-cause"}
    assert with_status(result, "fail") == set()
    assert "error.has-error-status" in with_status(judged(head("HTTP/2 200", {}) + ERROR), "fail")


def test_a_body_or_response_that_was_not_recorded_breaks_nothing(judged):
    result = judged(har(har_entry({"size": 900}), har_entry({"text": ""}), har_entry({}, status=0)))
    assert (result.totals.exchanges, with_status(result, "fail")) == (3, set())


@pytest.mark.parametrize(
    ("method", "path", "sent", "status", "body"),
    [
        ("POST", "/v1/chat/completions", json.dumps(ASKED), 500, '{"error": {"message": "Oops"}}'),
        ("GET", "/favicon.ico", None, 404, "<html>"),
        ("GET", "/v1/models", None, 200, '{"object": "list", "data": []}'),
        ("POST", "/v1/files", None, 401, '{"error": {"type": "invalid_request_error"}}'),
        ("POST", "/v1/threads/t/messages", '{"role": "user"}', 200, '{"id": "msg_1", "object": "message"}'),
        ("POST", "/api/channels/1/messages", '{"content": "Hi"}', 403, '{"message": "No"}'),
        ("POST", "/v1/messages", '{"to": "555", "text": "Hi"}', 422, '{"title": "No"}'),
        ("OPTIONS", "/v1/messages", None, 400, "Disallowed origin"),
    ],
)
def test_other_traffic_is_told_apart(method, path, sent, status, body, read):
    assert read(json.dumps(record(path, status, body, method, sent, {}))) == [None]
    assert read(har(har_entry({"text": body}, f"https://other.example{path}", status, {}, sent, method))) == [
        None
    ]


@pytest.mark.parametrize(
    ("path", "headers", "body"),
    [
        ("/v1/messages", {}, "Oops"),
        ("/gateway/messages", {}, "Oops"),
        ("/model/anthropic.claude/invoke", {}, "Oops"),
        ("/v1/files", {"anthropic-version": "2023-06-01"}, "Oops"),
        ("/v1/files/file_1/content", {}, ERROR),
    ],
)
def test_errors_of_the_api_are_kept(path, headers, body, read):
    (exchange,) = read(json.dumps(record(path, 404, body, headers=headers)))
    assert exchange.response.status == 404


def test_other_traffic_is_counted_and_never_opened(saved, capsys):
    telemetry = har_entry({"text": "?", "encoding": "base64"}, "https://api.anthropic.com/api/events", 500)
    assert main(["check", str(saved(har(telemetry, har_entry({"text": STREAM}))))]) == 0
    assert re.search(r"\b1 exchange .*; 1 skipped as other traffic$", capsys.readouterr().out, re.MULTILINE)


def test_standard_input_is_read(saved, monkeypatch, capsys):
    with saved(CURL.removesuffix(FRAMES[-1] + "\n\n")).open() as piped:
        monkeypatch.setattr("sys.stdin", piped)
        assert main(["check", "-v", "-"]) == 1
    printed = capsys.readouterr().out
    assert "where     stdin#1" in printed
    assert "curl " not in printed


def test_files_of_one_name_keep_their_findings_apart(saved):
    paths = [saved(FRAMES[0] + "\n\n", f"{folder}/recording") for folder in "ab"]
    (rule,) = check_files(paths, Profile()).failures
    assert [finding.exchange for finding in rule.findings] == [f"{path}#1" for path in paths]


def test_keys_are_masked_wherever_they_stand(read):
    stray = "sk-ant-" + "x" * 30
    sent = json.dumps(ASKED | {"mcp_servers": [{"authorization_token": "mcp-secret"}]})
    echo = {"text": f"{KEY} second-secret query-secret {stray}"}
    entry = har_entry(echo, "https://me:url-secret@h.example/v1/messages?key=query-secret", 401, body=sent)
    entry["request"]["headers"].append({"name": "x-api-key", "value": "second-secret"})
    exchanges = read(har(entry)) + read(head("HTTP/2 401", {"Set-Cookie": KEY, "X-Seen": stray}) + stray)
    assert [one.response.body for one in exchanges] == [b"*** *** *** ***", b"***"]
    assert not re.search("secret|sk-ant", repr(exchanges))


LAUGHS = "interactions: &a0 []\n" + "".join(f"a{n}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
UNREADABLE = {
    ": unknown format; expected JSONL, HAR": "Dear reader",
    ": it starts with a Markdown fence": f"```json\n{REPLY}\n```",
    ": exchange 1: the request has no HTTP method": har(har_entry({}, method="")),
    ": the YAML is not a cassette": "jobs:\n  when: never\n",
    ":1: a request without its reply": json.dumps(ASKED),
    ":3: not JSON (Expecting value at column 12)": '{\n"log": {\n"entries": ',
    ":2: not UTF-8": json.dumps(record()).encode() + b'\n{"id": "caf\xe9"}',
    ":1: over 10,000 blank lines": WITH_REQUEST["jsonl"] + "\n" * 20_000,
    ":3: not YAML (": f"interactions:\n- request: '{KEY}\n",
    ":2: not YAML (control characters": "interactions:\n- \x1b",
    ":1: the YAML is nested deeper than 200": "interactions: " + "[" * 300,
    ":8: the YAML aliases expand to over 64 MiB": LAUGHS,
    ":1: a YAML alias names no finished anchor": "interactions: &loop [*loop]",
    ": exchange 2: a value that is marked as base64": har(
        har_entry({}), har_entry({"text": f"{KEY}?", "encoding": "base64"})
    ),
    ": exchange 1: the response has no HTTP status": cassette({}),
    ": exchange 1: a body's gzip data is damaged": vcrpy(ZIPPED[:20] + bytes(20) + ZIPPED[40:]),
    ": exchange 1: a body's zstd data is damaged": vcrpy(zstd.compress(RAW) + b"more", "zstd"),
    ":4: not YAML (did not find": "interactions:\n- request:\n    method: POST\n   uri: /v1/messages\n",
    ":2: the record is damaged or cut short": WITH_REQUEST["httprr"][:-200],
    ":2: expected a header": f"HTTP/2 200\r\n{KEY}",
}


@pytest.mark.parametrize("words", UNREADABLE)
def test_an_unreadable_file_gets_its_cause_and_place(words, read):
    with pytest.raises(MsgconformError, match=re.escape(f"capture{words}")) as raised:
        read(UNREADABLE[words])
    assert KEY not in str(raised.value)


@pytest.mark.parametrize(
    ("encoding", "compress"),
    [
        ("gzip", gzip.compress),
        ("deflate", zlib.compress),
        ("br", lambda data: brotli.compress(data, quality=1)),
        ("zstd", zstd.compress),
    ],
)
def test_a_body_decompresses_only_so_far(encoding, compress, read, monkeypatch):
    monkeypatch.setattr(compression, "MAX_BODY_BYTES", 1 << 20)
    with pytest.raises(MsgconformError, match="exchange 1: a body decompresses to over 1 MiB"):
        read(vcrpy(compress(bytes(2 << 20)), encoding))


def test_only_jsonl_is_read_beyond_the_size_limit(read, saved, monkeypatch):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 1000)
    with pytest.raises(MsgconformError, match="only JSONL may be larger"):
        read(gzip.compress(WITH_REQUEST["har"].encode()))
    # An exchange comes before the damage further on is read.
    captures = read_captures(saved(gzip.compress(f"{WITH_REQUEST['jsonl']}\n".encode() * 500)[:-9]), "long")
    assert next(captures).exchange.id == "long:1"


def test_a_cassette_is_typed_as_yaml_1_2_but_for_text_that_its_writers_leave_unquoted():
    [(_, value)] = yaml_values(iter([b"[.5, +1, 0x1F, 1e+06, !!float 1e3, 12e34, 0189, 2023-06-01, no]"]), ())
    assert value == [0.5, 1, 31, 1e6, 1000.0, "12e34", "0189", "2023-06-01", "no"]
