"""--target-real-clients, with the Python SDK alone. tests/extended has the other clients."""

import json
import sys
import threading
from contextlib import nullcontext
from dataclasses import replace

import httpx
import pytest

from msgconform._common.recording import Response
from msgconform.harness.clients.driver import DUMMY_KEY, Driver
from msgconform.harness.clients.installed import InstalledClient, find_client
from msgconform.harness.clients.relay import Relay
from msgconform.harness.exchange.raw import Endpoint, Exchange
from msgconform.harness.run import real_clients
from msgconform.harness.verdicts.observation import Observation, override
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.reports.result import Fitness, Readiness
from tests.gateway.proxy import Proxy, run_through
from tests.harness.in_process import run_suite
from tests.harness.judging import result_of, run
from tests.harness.servers import error, relay, serving

ONLY_THE_SDK = {"real_clients": True, "client": "python-sdk"}


@pytest.fixture(scope="module")
def driver():
    with Driver(find_client("python-sdk")) as one:
        yield one


@pytest.fixture(autouse=True)
def _one_process(monkeypatch, driver):
    """The SDK takes seconds to load."""
    monkeypatch.setattr(real_clients, "Driver", lambda _: nullcontext(driver))


def is_the_sdks(call):
    return "x-stainless-lang" in call.headers


def behind(mock_url, tamper, **options):
    """The result with a target that treats only the SDK's requests differently, as no prediction can know."""

    def respond(call):
        return tamper(call) if is_the_sdks(call) else relay(call, mock_url)

    with serving(respond) as url:
        return run(url, **ONLY_THE_SDK, **options)


def rewriting(mock_url, old, new):
    def tamper(call):
        answer = relay(call, mock_url)
        return replace(answer, body=answer.body.replace(old, new))

    return tamper


def test_the_relay_adds_the_key_and_the_traffic_is_judged(keyed_mock_url, key):
    received = []
    result = behind(keyed_mock_url, lambda call: received.append(call) or relay(call, keyed_mock_url))
    client = result.target_readiness
    assert (client.fitness, client.observed, result.exit_code) == ("works", True, 0)
    assert client.reason.endswith("the ordinary session, though this run did not look for all its limits.")
    assert [call.headers["authorization"] for call in received] == [f"Bearer {key}"] * 6
    assert sum(one.id.startswith("real_clients::python-sdk#") for one in result.exchanges) == 6
    assert next(rule for rule in result.rules if rule.id == "stream.block-stopped").held
    assert key not in json.dumps(result.to_json())


def test_a_key_that_the_target_repeats_does_not_reach_the_client(keyed_mock_url, key):
    result = behind(keyed_mock_url, lambda call: error(400, "invalid_request_error", f"not with {key}"))
    client = result.target_readiness
    assert (client.fitness, result.exit_code) == ("breaks", 1)
    assert 'fails a plain message: it reports "BadRequestError' in client.reason
    assert "not with" in client.reason and key not in client.reason


def test_the_client_retries_by_itself(mock_url):
    def tamper(call):
        if call.headers["x-stainless-retry-count"] == "0":
            return error(409, "api_error", "Try again", retry_after_ms="1")
        return relay(call, mock_url)

    assert "completed the ordinary session" in behind(mock_url, tamper).target_readiness.reason


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            b'"stop_reason":"tool_use"',
            b'"stop_reason":"end_turn"',
            "a tool loop: it runs 0 of the 2 tool calls",
        ),
        (b'"type":"message_start"', b'"type":"begin"', "a stream: it reports"),
    ],
)
def test_what_the_target_sent_and_the_client_lost_is_a_break(mock_url, old, new, words):
    client = behind(mock_url, rewriting(mock_url, old, new)).target_readiness
    assert client.fitness == "breaks"
    assert words in client.reason


def test_a_body_that_does_not_match_its_encoding_reaches_the_client_as_that(mock_url):
    def tamper(call):
        answer = relay(call, mock_url)
        labelled = {"content-encoding": "gzip"} if call.json.get("stream") else {}
        return replace(answer, headers=answer.headers | labelled)

    assert "fails a stream" in behind(mock_url, tamper).target_readiness.reason


@pytest.mark.parametrize(
    "change",
    [
        {"tool_choice": {"type": "none"}},
        {"tool_choice": {"type": "auto", "disable_parallel_tool_use": True}},
        {"max_tokens": 20},
    ],
)
def test_a_model_that_does_not_make_the_calls_establishes_nothing(mock_url, change):
    def tamper(call):
        return relay(call.with_json(call.json | change) if "tools" in call.json else call, mock_url)

    result = behind(mock_url, tamper)
    assert (result.target_readiness.fitness, result.exit_code) == ("not established", 2)
    assert "could not be judged in a tool loop: the model" in result.target_readiness.reason


def test_in_gateway_mode_a_call_that_the_gateway_spoils_is_a_break():
    client = run_through(Proxy(reply=(rb"Lima", rb"Lime")), **ONLY_THE_SDK).target_readiness
    assert client.fitness == "breaks"
    assert 'where the call was "get_weather({"city": "Lima"})"' in client.reason


def test_in_gateway_mode_the_backend_makes_the_calls_that_its_model_would_not():
    def distract(body):
        body["messages"].append({"role": "user", "content": "Say hello. Do not use any tools."})

    result = run_through(Proxy(request=distract), **ONLY_THE_SDK)
    assert "completed the ordinary session" in result.target_readiness.reason
    assert not [rule.id for rule in result.failures if not rule.id.startswith("forward.")]


def test_a_client_that_is_not_installed_keeps_its_prediction_and_says_how_to_add_it(mock_url, monkeypatch):
    monkeypatch.setattr(real_clients, "find_client", lambda _: None)
    client = run(mock_url, real_clients=True, client="vercel-ai-sdk").target_readiness
    assert not client.observed
    assert "npm install ai @ai-sdk/anthropic" in client.reason


def test_a_completed_session_turns_a_predicted_break_into_a_limit():
    ids, rules = ["stream.block-stopped", "usage.shape"], result_of([]).rules
    predicted = Readiness("python-sdk", "Python SDK", Fitness.BREAKS, ids[:1], ids[1:], [])
    client = override(predicted, Observation("python-sdk", Fitness.WORKS, "It completed"), rules)
    assert (client.fitness, client.broken_by, client.limited_by) == (Fitness.LIMITED, [], ids)
    assert client.reason == "It completed, but has limits (A block is never stopped, and more)."
    client = override(predicted, Observation("python-sdk", Fitness.UNKNOWN, "No calls"), rules)
    assert (client.fitness, client.reason) == (
        Fitness.UNKNOWN,
        "No calls; it may well break (A block is never stopped).",
    )


def test_clients_are_found_in_the_folders_above_and_need_all_their_packages(tmp_path, monkeypatch):
    for name in ("node_modules/@anthropic-ai/sdk", "node_modules/ai", "app", "bin"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "package.json").write_text('{"version": "1.2.3"}')
    (tmp_path / "bin/node").touch(mode=0o755)
    monkeypatch.chdir(tmp_path / "app")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.delenv("NODE_PATH", raising=False)
    assert find_client("typescript-sdk").version == "1.2.3"
    assert find_client("vercel-ai-sdk", tmp_path) is None
    assert find_client("claude-code", tmp_path) is None


def conversation_with(program, seconds=60):
    with Driver(InstalledClient("own", "", (sys.executable, "-Sc", program))) as driver:
        return driver.converse("http://127.0.0.1:9", {}, seconds)


def test_a_driver_gets_a_dummy_key_and_none_of_our_variables(monkeypatch, key):
    monkeypatch.setenv("ANTHROPIC_AUTH_TOKEN", key)
    program = "import json, os; print(json.dumps({'messages': [dict(os.environ)]}))"
    (environment,) = conversation_with(program).messages
    assert environment["ANTHROPIC_API_KEY"] == DUMMY_KEY
    assert key not in environment.values()


def test_a_driver_that_crashes_or_hangs_gets_one_line():
    assert conversation_with("import absent").trouble.endswith("No module named 'absent')")
    assert conversation_with("import time; time.sleep(60)", 0.05).timed_out


def test_the_relay_hands_on_only_messages_from_whoever_knows_its_address():
    def send(request):
        return Exchange("one", Endpoint.MESSAGES, request, Response(200, {}, b"{}"))

    statuses = []

    def ask():
        origin = server.url.removesuffix(server.prefix)
        with httpx.Client(trust_env=False) as http:
            for url in (f"{origin}/v1/messages", f"{server.url}/v1/files", f"{server.url}/v1/messages"):
                statuses.append(http.post(url).status_code)

    with Relay(send) as server:
        (asking := threading.Thread(target=ask)).start()
        while asking.is_alive():
            server.serve()
    assert statuses == [404, 404, 200]


def test_the_budget_holds():
    """Last, since it ends the driver."""
    with running_mock(MockSettings(unasked_thinking_tokens=600)) as url:
        client = run(url, **ONLY_THE_SDK, budget=10_000).target_readiness
    assert client.fitness == "not established"
    assert "over budget" in client.reason


@pytest.mark.parametrize(("status", "code"), [(200, 0), (400, 1)])
def test_a_client_that_is_seen_to_break_fails_a_run_in_which_no_rule_does(
    monkeypatch, tmp_path, capsys, mock_url, status, code
):
    def respond(call):
        is_refused = status == 400 and is_the_sdks(call)
        return error(400, "invalid_request_error", "No") if is_refused else relay(call, mock_url)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setattr(
        real_clients, "find_client", lambda one: find_client(one) if "python" in one else None
    )
    with serving(respond) as url:
        finished = run_suite(tmp_path, capsys, url, "-k", "preflight", "--target-real-clients")
    assert (finished.code, finished.result["passed"], finished.result["defects"]) == (code, not code, [])
    assert ("FAILED: the real Python SDK breaks" in finished.output) == bool(code)
    assert ("<failure" in (tmp_path / "report" / "junit.xml").read_text()) == bool(code)
