"""Bedrock and Vertex. `scripts/clients` runs the clients that need the libraries of AWS and Google."""

import base64
import json
import struct
import zlib
from contextlib import contextmanager

import anthropic
import httpx
import pytest

from msgconform import MessagesMock, MockWarning
from msgconform.mock_server.behaviours.clouds.event_stream import reframed
from msgconform.mock_server.behaviours.clouds.model_names import plain_name

KEY = "the-key-of-these-tests"
HAIKU = "claude-haiku-4-5-20251001"
BEDROCK = f"/model/us.anthropic.{HAIKU}-v1%3A0"
INVOKE, INVOKE_STREAM = f"{BEDROCK}/invoke", f"{BEDROCK}/invoke-with-response-stream"
VERTEX_MODELS = "/projects/p/locations/us-east5/publishers/anthropic/models"
PREDICT = f"/v1{VERTEX_MODELS}/claude-haiku-4-5@20251001:rawPredict"
COUNTING = [{"role": "user", "content": "Count from 1 to 3"}]
PLAIN = {"model": HAIKU, "max_tokens": 100, "messages": COUNTING}


def body_for(path, **changes):
    version = "bedrock-2023-05-31" if path.startswith("/model") else "vertex-2023-10-16"
    return {"anthropic_version": version, "max_tokens": 100, "messages": COUNTING, **changes}


def signed(key, signature="0f"):
    scope = f"{key}/20260101/us-east-1/bedrock/aws4_request"
    return f"AWS4-HMAC-SHA256 Credential={scope}, SignedHeaders=host;x-mock-fault, Signature={signature * 32}"


@contextmanager
def serving(**options):
    with (
        MessagesMock(environment=False, **options) as mock,
        httpx.Client(base_url=mock.url, verify=False, trust_env=False) as http,
    ):

        def post(path, headers=None, **changes):
            headers = {"authorization": f"Bearer {KEY}"} if headers is None else headers
            return http.post(path, json=body_for(path, **changes), headers=headers)

        mock.http, mock.post = http, post
        yield mock


@pytest.fixture
def mock():
    with serving() as mock:
        yield mock


def frames_in(data):
    """The name and the payload of each, with a chunk's event unpacked."""
    while data:
        size, headers_size, checksum = struct.unpack_from(">III", data)
        assert checksum == zlib.crc32(data[:8])
        assert data[size - 4 : size] == struct.pack(">I", zlib.crc32(data[: size - 4]))
        rest, headers = data[12 : 12 + headers_size], {}
        while rest:
            name, rest = rest[1 : 1 + rest[0]], rest[1 + rest[0] :]
            kind, length = struct.unpack_from(">BH", rest)
            assert kind == 7
            headers[name.decode()], rest = rest[3 : 3 + length].decode(), rest[3 + length :]
        name, payload = (
            headers[f":{headers[':message-type']}-type"],
            json.loads(data[12 + headers_size : size - 4]),
        )
        yield name, json.loads(base64.b64decode(payload["bytes"])) if name == "chunk" else payload
        data = data[size:]


def streamed_text(response):
    assert response.headers["content-type"] == "application/vnd.amazon.eventstream"
    return "".join(event.get("delta", {}).get("text", "") for _, event in frames_in(response.content))


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("anthropic.claude-3-5-sonnet-20241022-v2:0", "claude-3-5-sonnet-20241022"),
        ("us-gov.anthropic.claude-3-haiku-20240307-v1:0:200k", "claude-3-haiku-20240307"),
        ("global.anthropic.claude-opus-4-6-v1", "claude-opus-4-6"),
        ("arn:aws:bedrock:us-east-1:1:inference-profile/us.anthropic.claude-opus-4-8", "claude-opus-4-8"),
        ("anthropic.claude-v2:1", "claude-2.1"),
        ("claude-3-5-sonnet-v2@20241022", "claude-3-5-sonnet-20241022"),
        ("claude-sonnet-4-6@default", "claude-sonnet-4-6"),
        ("amazon.nova-pro-v1:0", "amazon.nova-pro-v1:0"),
    ],
)
def test_a_cloud_s_name_for_a_model(name, plain):
    assert plain_name(name) == plain


def test_the_official_clients_get_the_plain_reply_and_count(mock):
    plain = mock.client().messages.create(**PLAIN)
    http = {"http_client": anthropic.DefaultHttpxClient(verify=False, trust_env=False)}
    aws = {"api_key": KEY, "aws_region": "us-east-1", **http}
    google = {"access_token": KEY, "region": "global", "project_id": "p", **http}
    clients = [
        (anthropic.AnthropicBedrock(base_url=mock.url, **aws), f"us.anthropic.{HAIKU}-v1:0", "bdrk"),
        (
            anthropic.AnthropicBedrockMantle(base_url=f"{mock.url}/anthropic", **aws),
            f"anthropic.{HAIKU}",
            "bdrk",
        ),
        (anthropic.AnthropicVertex(base_url=f"{mock.url}/v1", **google), "claude-haiku-4-5@20251001", "vrtx"),
        (anthropic.AnthropicVertex(base_url=mock.url, **google), "claude-haiku-4-5", "vrtx"),
    ]
    with http["http_client"]:
        for client, model, mark in clients:
            message = client.messages.create(**PLAIN | {"model": model})
            assert (message.content, message.usage, message.model) == (plain.content, plain.usage, HAIKU)
            assert message.id.startswith(f"msg_{mark}_01")
            count = client.messages.count_tokens(model=model, messages=COUNTING)
            assert count.input_tokens == plain.usage.input_tokens


def test_bedrock_streams_frames_without_pings_and_repeats_the_usage(mock):
    whole, response = mock.post(INVOKE), mock.post(INVOKE_STREAM)
    events = [event for _, event in frames_in(response.content)]
    assert streamed_text(response) == "1, 2, 3"
    assert "ping" not in [event["type"] for event in events]
    metrics = events[-1]["amazon-bedrock-invocationMetrics"]
    for side in ("input", "output"):
        count = whole.json()["usage"][f"{side}_tokens"]
        assert (
            metrics[f"{side}TokenCount"] == int(whole.headers[f"x-amzn-bedrock-{side}-token-count"]) == count
        )


def test_vertex_pings_before_the_first_block(mock):
    stream = mock.post(PREDICT.replace(":raw", ":streamRaw"), stream=True).text
    names = [line[7:] for line in stream.splitlines() if line.startswith("event: ")]
    assert names[:4] == ["message_start", "ping", "content_block_start", "content_block_delta"]


@pytest.mark.parametrize(
    ("path", "changes", "status", "words"),
    [
        (INVOKE, {"anthropic_version": None}, 400, "anthropic_version: Field required"),
        (INVOKE, {"anthropic_version": "vertex-2023-10-16"}, 400, "Invalid API version"),
        (INVOKE, {"anthropic_version": {}}, 400, "Invalid API version"),
        (INVOKE, {"anthropic_beta": "one"}, 400, "anthropic_beta"),
        (INVOKE, {"model": HAIKU}, 400, "model: Extra inputs"),
        (INVOKE_STREAM, {"stream": True}, 400, "stream: Extra inputs"),
        (INVOKE, {"cache_control": {"type": "ephemeral"}}, 400, "cache_control: Extra inputs"),
        (INVOKE, {"context_management": {"edits": []}}, 400, "context_management: Extra inputs"),
        (INVOKE_STREAM, {"max_tokens": "many"}, 400, "max_tokens"),
        ("/model/amazon.nova-pro-v1:0/invoke", {}, 400, "model identifier is invalid"),
        (f"{BEDROCK}/count-tokens", {}, 400, "input.invokeModel.body"),
        (f"{BEDROCK}/count-tokens", {"input": {"invokeModel": {"body": 7}}}, 400, "input.invokeModel.body"),
        (f"{BEDROCK}/converse", {}, 404, "does not serve Converse"),
    ],
)
def test_bedrock_refuses_in_its_own_form(mock, path, changes, status, words):
    response = mock.post(path, **changes)
    assert (response.status_code, list(response.json())) == (status, ["message"])
    assert words in response.json()["message"]
    assert (
        response.headers["x-amzn-errortype"]
        == ("Validation" if status == 400 else "ResourceNotFound") + "Exception"
    )
    assert response.headers["x-amzn-requestid"] == mock.requests[0].id


def test_a_beta_in_the_body_counts(mock):
    betas = ["context-management-2025-06-27"]
    assert mock.post(INVOKE, anthropic_beta=betas, context_management={"edits": []}).status_code == 200


def test_an_overflow_has_bedrock_s_wording():
    with serving(context_window=2) as mock:
        assert mock.post(INVOKE).json() == {"message": "Input is too long for requested model."}


def test_vertex_has_google_s_errors_and_the_api_s(mock):
    unknown = mock.post(f"{VERTEX_MODELS}/claude-none@20250101:rawPredict").json()["error"]
    assert (unknown["code"], unknown["status"]) == (404, "NOT_FOUND")
    assert "claude-none@20250101" in unknown["message"]
    assert mock.post(PREDICT, max_tokens=None).json()["error"]["type"] == "invalid_request_error"


@pytest.mark.parametrize(
    ("path", "status"), [(f"/model/{HAIKU}/invoke", 400), (f"{VERTEX_MODELS}/{HAIKU}:rawPredict", 404)]
)
def test_a_name_that_only_the_api_knows_is_served_with_a_warning_unless_strict(path, status):
    with pytest.warns(MockWarning, match="has another name"), serving() as mock:
        assert mock.post(path).status_code == 200
    with serving(strict=True) as mock:
        assert mock.post(path).status_code == status


def test_an_arn_that_names_no_model_is_served_with_a_warning():
    arn = "arn:aws:bedrock:us-east-1:123456789012:application-inference-profile%2Fabc"
    with pytest.warns(MockWarning, match="ARN"), serving() as mock:
        assert mock.post(f"/model/{arn}/invoke").status_code == 200


def test_credentials(mock):
    assert mock.post(INVOKE, {}).status_code == 200
    mock.post(INVOKE, {"authorization": signed(KEY)}, system=f"My key is {KEY}.")
    assert mock.requests[-1].body["system"] == "My key is ***."
    with serving(api_key=KEY) as guarded:
        given = [signed(KEY), f"Bearer {KEY}", signed("another"), "Bearer another", ""]
        assert [guarded.post(INVOKE, {"authorization": one}).status_code for one in given] == [
            200,
            200,
            403,
            403,
            403,
        ]
        assert guarded.post(PREDICT, {}).json()["error"]["status"] == "UNAUTHENTICATED"
        assert KEY not in repr(guarded.requests)


def test_signatures_of_one_access_key_are_one_session(mock):
    headers = [
        {"authorization": signed(KEY, one), "x-mock-fault": "status=529, times=1"} for one in ("aa", "bb")
    ]
    assert [mock.post(INVOKE, one).status_code for one in headers] == [503, 200]
    assert mock.requests[0].cue == "x-mock-fault"  # The names of signed headers are not masked as keys.


def test_a_script_answers_and_the_journal_has_the_request_as_it_came(mock):
    mock.reply("Hello.", tool_calls=[{"name": "look", "input": {}}], when={"model": HAIKU, "stream": True})
    response = mock.post(INVOKE_STREAM, tools=[{"name": "look", "input_schema": {"type": "object"}}])
    assert streamed_text(response) == "Hello."
    (entry,) = mock.requests
    assert (entry.path, entry.body["anthropic_version"]) == (INVOKE_STREAM, "bedrock-2023-05-31")
    assert "model" not in entry.body
    assert entry.reply["content"][1]["id"].startswith("toolu_bdrk_01")


def test_failures_on_cue(mock):
    def failing(path, fault):
        return mock.post(path, {"x-mock-fault": fault})

    throttled = failing(INVOKE, "429")
    assert (throttled.headers["x-amzn-errortype"], throttled.headers["retry-after"]) == (
        "ThrottlingException",
        "1",
    )
    assert failing(PREDICT, "429").json()["error"]["status"] == "RESOURCE_EXHAUSTED"
    assert failing(PREDICT, "529").json()["error"]["type"] == "overloaded_error"
    broken = list(frames_in(failing(INVOKE_STREAM, "error_after=3").content))
    assert broken[3:] == [("serviceUnavailableException", {"message": "Overloaded"})]
    assert streamed_text(failing(INVOKE_STREAM, "split_bytes=100")) == "1, 2, 3"
    with pytest.raises(httpx.RemoteProtocolError):
        failing(INVOKE_STREAM, "cut_after=3")


def test_an_event_that_is_split_leaves_in_as_many_parts():
    pieces = [b"event: a\nda", 0.1, b"ta: 123456\n", 0.2, b"\n", 0.3, None]
    assert list(reframed(pieces, bytes)) == [b"12", 0.1, b"34", 0.2, b"56", 0.3, None]


def test_a_fault_a_dialect_and_a_mount_apply():
    with serving(faults=["no-closing-events"], dialect="mullama", mount="/under") as mock:
        events = list(frames_in(mock.post("/model/llama3.2:1b/invoke-with-response-stream").content))
    assert events[0][1]["message"]["model"] == "llama3.2:1b"
    assert "message_stop" not in [event["type"] for _, event in events]


def test_recordings_of_the_api_and_of_a_cloud_are_replayed_on_every_route(mock, tmp_path):
    def line(path, body, status, answer):
        request = {"method": "POST", "path": path, "headers": {}, "body": json.dumps(body)}
        response = {"status": status, "headers": {}, "body": answer}
        return json.dumps({"id": path, "request": request, "response": response}) + "\n"

    mock.reply("Recorded.")
    stream = mock.post(PREDICT, stream=True).text
    file = tmp_path / "recorded.jsonl"
    file.write_text(
        line("/v1/messages", PLAIN | {"stream": True}, 200, stream)
        + line(INVOKE, body_for(INVOKE), 403, '{"message":"No access."}')
    )
    with serving(replay=file) as replaying:
        assert streamed_text(replaying.post(INVOKE_STREAM)) == "Recorded."
        assert replaying.post(PREDICT, stream=True).text == stream
        denied = replaying.post(INVOKE)
        assert (denied.text, denied.headers["x-amzn-errortype"]) == (
            '{"message":"No access."}',
            "AccessDeniedException",
        )
        assert "differs in max_tokens" in replaying.post(INVOKE, max_tokens=5).json()["message"]


def test_a_recorder_sends_no_cloud_s_credential_to_the_plain_api(mock, tmp_path):
    with serving(record=tmp_path / "new.jsonl", upstream=mock.url) as recorder:
        assert "cannot record" in recorder.post(INVOKE).json()["message"]
    assert mock.requests == []
