"""What someone sees who has not set gateway mode up right."""

import socket

import httpx
import pytest
from aiohttp import web

import msgconform
from msgconform._backend import running_backend
from msgconform._cli.main import main
from msgconform.harness.target.backend_address import BackendAddress, read_backend_address
from tests.gateway.other_protocols import ToResponses
from tests.gateway.proxy import Proxy, run_through, serving
from tests.harness.judging import rule_named, run, with_status
from tests.harness.servers import MODEL, free_port


@pytest.mark.parametrize(
    ("typed", "host"),
    [
        *[(typed, "127.0.0.1") for typed in (9000, " 9000 ", ":9000", "HTTP://127.0.0.1:9000/v1/")],
        ("0.0.0.0:9000", "0.0.0.0"),
        ("LocalHost:9000", "localhost"),
        ("[::1]:9000", "::1"),
    ],
)
def test_the_place_is_read_as_people_type_it(typed, host):
    assert read_backend_address(typed) == BackendAddress(host, 9000)


@pytest.mark.parametrize(
    "typed", [0, "0", "65536", "-1", "localhost", "https://127.0.0.1:9000", "u:secret@h:1"]
)
def test_a_bad_place_is_refused(typed):
    with pytest.raises(msgconform.MsgconformError, match="takes PORT or HOST:PORT") as refusal:
        msgconform.run("http://127.0.0.1:9", upstream=typed)
    assert "secret" not in str(refusal.value)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(msgconform.MsgconformError, match=f"port {port}: Address already in use"):
            msgconform.run("http://127.0.0.1:9", upstream=port)


def test_the_gateway_cases_need_the_option_and_the_option_needs_a_gateway(capsys):
    with pytest.raises(msgconform.MsgconformError, match="need --target-upstream"):
        msgconform.run("http://127.0.0.1:9", markers=["gateway"])
    assert main(["run", "--target-upstream", "9000"]) == 2
    assert "needs the URL of the gateway" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("is_up", "symptom"), [(True, "got its reply from somewhere else"), (False, "HTTP 502")]
)
def test_a_gateway_that_points_elsewhere_gets_one_diagnosis(mock_url, is_up, symptom):
    with serving(Proxy(), mock_url if is_up else f"http://127.0.0.1:{free_port()}") as (url, port):
        result = run(url, "*", upstream=port)
    assert f"Nothing reached the backend at http://127.0.0.1:{port}" in result.diagnosis
    assert symptom in result.diagnosis
    assert f"for Chat Completions, the base URL is http://127.0.0.1:{port}/v1" in result.diagnosis
    assert (result.exit_code, with_status(result, "fail"), with_status(result, "pass")) == (2, set(), set())


class Detouring(Proxy):
    def __init__(self, marker):
        super().__init__()
        self.marker = marker

    async def handle(self, http, session, backend):
        is_diverted = self.marker in await http.read()
        return await super().handle(http, session, backend + "/api/chat?" * is_diverted)


def test_a_gateway_that_speaks_another_api_is_told_which_to_use():
    diagnosis = run_through(Detouring(b"messages")).diagnosis
    assert "calls POST /api/chat" in diagnosis
    assert "for Responses, the base URL is" in diagnosis


def test_a_request_that_alone_goes_to_another_api_is_not_held_against_the_gateway():
    result = run_through(Detouring(b'"thinking"'), "thinking::adaptive")
    rule = rule_named(result, "accepts.adaptive-thinking")
    assert (rule.status, with_status(result, "fail")) == ("inconclusive", set())
    assert "POST /api/chat" in rule.reason


def test_a_gateway_that_waits_for_a_probe_that_is_not_served_is_told_which():
    class Waiting(Proxy):
        async def handle(self, http, session, backend):
            async with session.get(f"{backend}/is-anyone-there?key=secret"):
                return web.Response(status=503)

    assert "the gateway calls GET /is-anyone-there, which" in run_through(Waiting()).diagnosis


def test_a_gateway_that_leaves_its_history_with_the_backend_is_told_so():
    gateway = ToResponses(request=lambda body: body.update(previous_response_id="resp_1"))
    assert "calls POST /v1/responses with previous_response_id" in run_through(gateway).diagnosis


def test_the_usual_probes_model_lists_and_counts_are_answered():
    port, said = free_port(), "How many tokens is this?"
    with (
        running_backend(BackendAddress("127.0.0.1", port)),
        httpx.Client(base_url=f"http://127.0.0.1:{port}") as http,
    ):
        for path in ("/", "/health", "/healthz", "/health/readiness", "/v1/health", "/get_model_info"):
            assert (http.get(path).status_code, http.head(path).status_code) == (200, 200), path
        assert http.get("/v1/models").json()["data"][0]["object"] == "model"
        assert "object" not in http.get("/v1/models", headers={"anthropic-version": "2023-06-01"}).json()
        assert http.get("/v1beta/models").json()["models"][0]["name"].startswith("models/")
        google = http.post("/v1beta/models/m:countTokens", json={"contents": [{"parts": [{"text": said}]}]})
        openai = http.post("/v1/responses/input_tokens", json={"model": "m", "input": said})
        assert google.json()["totalTokens"] == openai.json()["input_tokens"] > 0


def test_a_provider_must_exist_have_a_backend_and_speak_the_gateway_s_protocol():
    with pytest.raises(msgconform.MsgconformError, match="the backend imitates vllm, openai"):
        msgconform.run("http://127.0.0.1:9", upstream=free_port(), upstream_as="opnai")
    with pytest.raises(msgconform.MsgconformError, match="needs --target-upstream PORT"):
        msgconform.run("http://127.0.0.1:9", upstream_as="openai")
    diagnosis = run_through(ToResponses(), upstream_as=" DeepSeek ").diagnosis
    assert "speaks Responses to its backend, but deepseek is imitated only in Chat Completions" in diagnosis


def test_the_mock_s_controls_are_out_of_the_gateway_s_reach():
    port = free_port()
    with (
        running_backend(BackendAddress("127.0.0.1", port)),
        httpx.Client(base_url=f"http://127.0.0.1:{port}") as http,
    ):
        assert http.get("/v1/models").status_code == 200
        assert http.get("/_mock/journal").status_code == 404
        assert http.get("/v1/files/%2e%2e/%2e%2e/_mock/journal").status_code == 404
        body = {"model": MODEL, "max_tokens": 9, "messages": [{"role": "user", "content": "Hi"}]}
        answer = http.post("/v1/messages", json=body, headers={"x-mock-fault": "529"})
        assert answer.status_code == 200


@pytest.mark.parametrize(("url", "place"), [("localhost:9000", 9000), ("127.0.0.1:9000/v1", "0.0.0.0:9000")])
def test_the_backend_itself_is_no_gateway(url, place):
    with pytest.raises(msgconform.MsgconformError, match="are both port 9000"):
        msgconform.run(url, upstream=place)
