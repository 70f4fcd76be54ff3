"""Recording an upstream, and serving the recording."""

import gzip
import json
import threading
from contextlib import contextmanager

import httpx
import pytest

from msgconform import MsgconformError
from msgconform._cli.main import main
from msgconform._common.recording import read_recordings
from msgconform.mock_server.behaviours.replay import library
from msgconform.mock_server.server import recorder
from msgconform.mock_server.server.host import Host
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.servers import Answer, error, serving
from tests.mock.builders import WEATHER, ask
from tests.mock.fault_rig import COUNT, MESSAGES, client_of

SECRET = "sk-ant-dummy-0123456789"
SSE = {"content-type": "text/event-stream"}
PING = b'event: ping\ndata: {"type": "ping"}\n\n'
STOP = b'event: message_stop\ndata: {"type":"message_stop"}\n\n'
BODIES = [
    ask("Repeat: café ☕"),
    ask("Write a long story", stream=True),
    ask("Weather in Oslo?", tools=[WEATHER], stream=True),
    ask(model="nonesuch"),
]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "new folder" / "traffic.jsonl"


@pytest.fixture(scope="module")
def recorded(url, tmp_path_factory):
    """The file of a session with the reference mock, and the responses as the client had them."""
    path = tmp_path_factory.mktemp("recorded") / "traffic.jsonl"
    with client_of(record=path, upstream=url) as http:
        return path, [http.post(MESSAGES, json=body) for body in BODIES]


@contextmanager
def recording(respond, file, suffix="", **settings):
    with serving(respond) as upstream, client_of(record=file, upstream=upstream + suffix, **settings) as http:
        yield http


def line(body, answer="{}", status=200, headers=None):
    request = {"method": "POST", "path": MESSAGES, "body": json.dumps(body)}
    return json.dumps(
        {"request": request, "response": {"status": status, "headers": headers, "body": answer}}
    )


def saved(tmp_path, *lines):
    (tmp_path / "mine.jsonl").write_text("\n".join(lines))
    return tmp_path / "mine.jsonl"


def complaint(response):
    return response.status_code, response.json()["error"]["message"]


def essence(response):
    names = ("content-type", "request-id", "anthropic-ratelimit-tokens-limit", "x-should-retry")
    return response.status_code, response.content, [response.headers.get(name) for name in names]


def test_a_replay_repeats_every_byte_in_any_order(recorded):
    path, live = recorded
    assert [response.status_code for response in live] == [200, 200, 200, 404]
    with client_of(replay=path) as http:
        again = [http.post(MESSAGES, json=body) for body in reversed(BODIES)]
    assert list(map(essence, reversed(again))) == list(map(essence, live))


def test_a_recording_keeps_usage_and_passes_check(recorded):
    path, live = recorded
    first = json.loads(path.read_text().splitlines()[0])
    assert json.loads(first["response"]["body"])["usage"] == live[0].json()["usage"]
    assert main(["check", "--strict", str(path)]) == 0


def test_spelling_and_session_ids_do_not_decide_a_match(recorded):
    path, live = recorded
    body = dict(reversed(BODIES[0].items())) | {"stream": False, "metadata": {"user_id": "today"}}
    with client_of(replay=path, mount="/api") as http:
        response = http.post(f"/api{MESSAGES}?beta=true", content=json.dumps(body, indent=2))
    assert response.content == live[0].content


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: text.strip().encode(),
        lambda text: gzip.compress(text.encode()),
    ],
    ids=["bom", "utf-16", "crlf", "no-last-newline", "gzip"],
)
def test_a_file_replays_however_it_was_saved(recorded, tmp_path, save):
    path, live = recorded
    (tmp_path / "saved").write_bytes(save(path.read_text()))
    with client_of(replay=tmp_path / "saved") as http:
        assert [http.post(MESSAGES, json=body).content for body in BODIES] == [one.content for one in live]


def test_a_repeated_request_gets_its_answers_in_order_and_then_the_last(tmp_path):
    path = saved(tmp_path, line(ask(), status=529), line(ask("Other")), line(ask(), status=200))
    with client_of(replay=path) as http:
        assert [http.post(MESSAGES, json=ask()).status_code for _ in range(3)] == [529, 200, 200]
        assert [entry["body"] for entry in http.get("/_mock/journal").json()["requests"]] == [ask()] * 3
        http.post("/_mock/reset")
        assert http.post(MESSAGES, json=ask()).status_code == 529


def test_a_miss_shows_how_the_nearest_recording_differs(tmp_path):
    opening = "All the same for a long while. " * 20
    path = saved(tmp_path, *(line(ask(opening + end)) for end in ("Feed the cat", "Weather in Oslo?")))
    with client_of(replay=path) as http:
        missed = http.post(MESSAGES, json=ask(f"{opening}Weather in Rome?\x1b", top_k=3))
        elsewhere = http.post(COUNT, content=b"\xff")
    status, message = complaint(missed)
    assert (status, missed.headers["x-should-retry"]) == (404, "false")
    assert '"mine.jsonl:2", differs in messages.0.content: recorded "...' in message
    assert 'in Oslo?", sent "...' in message
    assert message.endswith('in Rome?\\u001b"; top_k: recorded nothing, sent 3')
    assert f'endpoint: recorded "POST {MESSAGES}", sent "POST {COUNT}"' in complaint(elsewhere)[1]


def test_recorded_headers_cannot_break_or_redirect_a_response(tmp_path):
    headers = {"Content-Encoding": "gzip", "Content-Length": "1", "Location": "/x", "request-id": "a\r\nx: y"}
    with client_of(replay=saved(tmp_path, line(ask(), STOP.decode(), headers=headers))) as http:
        response = http.post(MESSAGES, json=ask())
    assert (response.content, response.headers["content-type"]) == (STOP, "text/event-stream")
    assert {"location", "x", "request-id"}.isdisjoint(response.headers)


def test_a_replay_still_checks_the_key_that_it_was_given(recorded):
    with client_of(replay=recorded[0], api_key=SECRET) as http:
        assert http.post(MESSAGES, json=BODIES[0]).status_code == 401


def test_a_private_value_under_any_name_stays_out_of_the_file_and_need_not_match(file):
    def send(http, mark):
        body, query = ask(vault=f"{mark}-in-the-body"), f"?region=eu&code={mark}-in-the-query"
        return http.post(MESSAGES + query, json=body, headers={"x-gate": f"{mark}-in-a-header"})

    with recording(lambda call: error(400, "invalid_request_error", repr(call)), file) as http:
        send(http, "Canary")
    assert "Canary" not in file.read_text()
    assert "region=eu" in file.read_text()
    with client_of(replay=file) as http:
        assert send(http, "Another").status_code == 400


def test_stored_recordings_that_differ_only_in_a_private_value_stay_apart(tmp_path):
    names = ["tenant-number-one", "tenant-number-two"]
    file = saved(tmp_path, *(line(ask(tenant=name), json.dumps(name)) for name in names))
    with client_of(replay=file) as http:
        assert [http.post(MESSAGES, json=ask(tenant=name)).json() for name in names[::-1]] == names[::-1]


def test_no_key_reaches_the_file_and_every_key_reaches_the_upstream(file):
    calls = []

    def echo(call):
        calls.append(call)
        return error(
            401, "authentication_error", f"{SECRET} {call.path}", set_cookie="crumb", request_id=SECRET
        )

    body = ask(f"My key is {SECRET}", mcp_servers=[{"authorization_token": "mcp"}])
    headers = {"x-api-key": SECRET, "authorization": "Bearer second-secret", "x-tenant": "acme"}
    with recording(echo, file, "/v1?key=third-secret") as http:
        http.post(MESSAGES, json=body, headers=headers)
    assert (calls[0].json, calls[0].path) == (body, f"{MESSAGES}?key=third-secret")
    assert headers.items() <= calls[0].headers.items()
    secrets = (SECRET, "second-secret", "third-secret", 'mcp\\"', "crumb", "acme")
    assert [secret for secret in secrets if secret in file.read_text()] == []
    with client_of(replay=file) as http:
        assert http.post(MESSAGES, json=body, headers=headers).status_code == 401


@pytest.mark.parametrize(
    ("typed", "reached"),
    [
        ("/", MESSAGES),
        ("/v1/ ", MESSAGES),
        ("/v1/messages", MESSAGES),
        ("//inference", f"/inference{MESSAGES}"),
        ("/v1/anthropic/messages", "/v1/anthropic/messages"),
    ],
)
def test_the_upstream_is_found_however_its_url_was_typed(file, typed, reached):
    with recording(lambda call: Answer(body=call.path.encode()), file, typed) as http:
        assert http.post(MESSAGES, json=ask()).text == reached


def test_a_stream_is_passed_on_as_it_comes_and_saved_before_its_end_is(file):
    was_seen = threading.Event()

    def frames():
        yield PING
        yield STOP if was_seen.wait(20) else b"the ping was held back"

    with (
        recording(lambda _: Answer(body=frames(), headers=SSE), file) as http,
        http.stream("POST", MESSAGES, json=ask(), timeout=30) as response,
    ):
        chunks = response.iter_bytes()
        assert next(chunks) == PING
        was_seen.set()
        assert next(chunks) == STOP
        assert [one.response.body for one in read_recordings(file)] == [PING + STOP]


def test_a_broken_stream_breaks_for_the_client_and_is_not_saved(file, caplog):
    unfinished = Answer(
        body=b"%x\r\n%b\r\n" % (len(PING), PING), headers=SSE | {"transfer-encoding": "chunked"}
    )
    with recording(lambda _: unfinished, file) as http, pytest.raises(httpx.TransportError):
        http.post(MESSAGES, json=ask())
    assert file.read_text() == ""
    assert "POST /v1/messages is not recorded: the stream broke off" in caplog.text


def test_compressed_and_binary_bodies_are_kept_whole(file):
    picture = bytes(range(256))
    upload = {"file": ("a.bin", picture)}
    with recording(lambda _: Answer(200, gzip.compress(picture), {"content-encoding": "gzip"}), file) as http:
        assert http.post("/v1/files", files=upload).content == picture
    with client_of(replay=file) as http:
        assert http.post("/v1/files", files=upload).content == picture


def test_with_both_only_what_is_new_goes_to_the_upstream(file):
    calls = []
    for prompts in (["One"], ["One", "Two"]):
        with recording(lambda call: calls.append(call.json) or Answer(), file, replay=file) as http:
            for prompt in prompts:
                http.post(MESSAGES, json=ask(prompt))
    assert (
        calls == [json.loads(one.request.body) for one in read_recordings(file)] == [ask("One"), ask("Two")]
    )


def test_a_line_cut_short_spoils_neither_replay_nor_check_nor_more_recording(url, recorded, tmp_path, caplog):
    whole = recorded[0].read_bytes()
    (path := tmp_path / "cut.jsonl").write_bytes(whole[:-40])
    with client_of(replay=path) as http:
        assert http.post(MESSAGES, json=BODIES[2]).content == recorded[1][2].content
    assert main(["check", str(path)]) == 0
    assert "Line 4, the last, is cut short" in caplog.text
    with client_of(record=path, upstream=url) as http:
        http.post(MESSAGES, json=ask())
    assert len(list(read_recordings(path))) == 4
    assert whole[:-40].endswith((tmp_path / "cut.jsonl.cut").read_bytes().strip())


@pytest.mark.parametrize("content", [b"My notes", b'{"id": 1}\n', gzip.compress(line(ask()).encode())])
def test_a_file_that_cannot_be_added_to_is_left_alone(url, tmp_path, content):
    (path := tmp_path / "precious").write_bytes(content)
    with pytest.raises(MsgconformError, match="record to another"):
        Host(MockSettings(record=path, upstream=url))
    assert path.read_bytes() == content


def test_a_redirect_is_neither_followed_nor_passed_on(file):
    calls = []
    with recording(lambda call: calls.append(call) or Answer(307, b"", {"location": "/moved"}), file) as http:
        status, message = complaint(http.post(MESSAGES, json=ask()))
    assert (status, len(calls), file.read_text()) == (502, 1, "")
    assert "307 with '/moved'. It is not followed" in message


def test_an_upstream_that_hangs_up_is_named_without_its_key(file):
    with recording(lambda _: None, file, f"?key={SECRET}") as http:
        status, message = complaint(http.post(MESSAGES, json=ask()))
    assert (status, SECRET in message) == (502, False)
    assert "gave no answer" in message


def test_an_answer_beyond_the_limit_is_refused(file, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_LINE_CHARS", 10)
    with recording(lambda _: Answer(body=b" " * 11), file) as http:
        assert complaint(http.post(MESSAGES, json=ask())) == (502, "The upstream's answer is over 0 MiB.")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"record": "new.jsonl"}, "both a file .* and an upstream"),
        ({"record": "new.jsonl", "upstream": "ftp://127.0.0.1"}, "the upstream's scheme is ftp"),
        ({"record": "new.jsonl.gz", "upstream": "127.0.0.1"}, "written as plain JSONL"),
        ({"record": ".", "upstream": "127.0.0.1"}, "Is a directory"),
        ({"replay": "none.jsonl"}, "No such file"),
        ({"replay": "empty.jsonl"}, "holds no exchange"),
        ({"replay": "mine.jsonl", "dialect": "hatz"}, "takes no dialect"),
        ({"replay": "mine.jsonl"}, "too much to replay"),
    ],
)
def test_a_mistake_is_named_at_the_start(tmp_path, monkeypatch, settings, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(library, "MAX_RECORDINGS", 1)
    saved(tmp_path, line(ask()), line(ask()))
    (tmp_path / "empty.jsonl").touch()
    with pytest.raises(MsgconformError, match=words), running_mock(MockSettings(**settings)):
        pass
    assert not list(tmp_path.glob("new*"))


@pytest.mark.parametrize("header", ["x-mock-session", "x-api-key"])
def test_each_session_has_its_own_place_and_resets_only_that(tmp_path, header):
    with client_of(replay=saved(tmp_path, *(line(ask(), answer) for answer in "123"))) as http:

        def replies(*sessions):
            return "".join(http.post(MESSAGES, json=ask(), headers={header: one}).text for one in sessions)

        assert replies("ann", "bob", "ann") == "112"
        http.post("/_mock/reset", headers={header: "ann"})
        assert replies("ann", "bob") == "12"
        http.post("/_mock/reset", headers={"x-api-key": ""})
        assert replies("ann", "bob") == "11"
