"""What each bundled dialect does, and mounting."""

import json
import re

import pytest

from msgconform import MsgconformError
from msgconform.mock_server.server.host import Host
from msgconform.mock_server.settings import MockSettings
from tests.mock import builders
from tests.mock.builders import (
    DOCUMENT,
    IMAGE,
    THINKING,
    WEATHER,
    WEB_SEARCH,
    ask,
    assistant,
    result,
    text,
    user,
)
from tests.mock.dialect_runs import MODELS
from tests.mock.fault_rig import MESSAGES, client_of, events_of, joined, kinds, openings

PATHS = {"fireworks": f"/inference{MESSAGES}", "mullama": MESSAGES, "hatz": "/v1/anthropic/messages"}
MARKED = {"cache_control": {"type": "ephemeral"}}
CACHED = [text("The harbour freezes. " * 1500, **MARKED)]


def sender(dialect):
    @pytest.fixture(scope="module", name=dialect)
    def fixture():
        with client_of(dialect=dialect) as http:

            def send(prompt="Hello", *, without=(), headers=None, suffix="", **fields):
                body = ask(prompt, **{"model": MODELS[dialect], **fields})
                kept = {name: value for name, value in body.items() if name not in without}
                return http.post(PATHS[dialect] + suffix, json=kept, headers=headers)

            send.http = http
            yield send

    return fixture


_fireworks, _mullama, _hatz = map(sender, PATHS)


def complaint(response):
    return response.status_code, response.json()["error"]["message"]


def test_fireworks_has_one_endpoint_and_its_own_models(fireworks):
    status, message = complaint(fireworks.http.post(MESSAGES, json=ask()))
    assert (status, message.split()[-1]) == (404, PATHS["fireworks"])
    assert fireworks(suffix="/count_tokens").status_code == 404
    assert complaint(fireworks(model="claude-haiku-4-5")) == (404, "model: claude-haiku-4-5")
    assert fireworks(headers={"x-api-key": ""}).status_code == 401


def test_fireworks_gives_usage_only_at_the_end_of_a_stream(fireworks):
    start, *_, delta, _ = events_of(fireworks(system=CACHED, stream=True))
    assert not re.search(r": [1-9]", json.dumps(start["message"]["usage"]))
    usage = fireworks(system=CACHED).json()["usage"]
    assert [delta["usage"][name] for name in ("input_tokens", "output_tokens")] == [
        usage["input_tokens"],
        usage["output_tokens"],
    ]


@pytest.mark.parametrize(("asked", "served"), [("priority", "priority"), ("auto", "standard")])
def test_fireworks_reports_its_tier_and_no_region(fireworks, asked, served):
    start = events_of(fireworks(service_tier=asked, stream=True))[0]
    for message in (fireworks(service_tier=asked).json(), start["message"]):
        assert message["usage"]["service_tier"] == served
        assert "inference_geo" not in message["usage"]


def test_fireworks_thinks_as_hard_at_max_as_at_high(fireworks):
    low, high, most = (
        fireworks(**THINKING, output_config={"effort": effort}).json()["content"][0]["thinking"]
        for effort in ("low", "high", "max")
    )
    assert low != high == most


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"thinking": {"type": "adaptive"}}, "thinking.type"),
        ({"inference_geo": "us"}, "inference_geo"),
        ({"output_config": {"speed": "fast"}}, "output_config.speed"),
        ({"container": "container_1"}, "container"),
        (
            {"messages": [assistant([builders.call(caller={"type": "direct"})])]},
            "messages.0.content.0.caller",
        ),
        *(
            ({"tools": [WEATHER, tool]}, "tools.1.type")
            for tool in (WEB_SEARCH, builders.WEB_FETCH, builders.CODE_EXECUTION, builders.TOOL_SEARCH)
        ),
        ({"tools": [{"type": "memory_20250818", "name": "memory"}]}, "tools.0.type"),
        *(
            ({"tools": [WEATHER | {name: True}]}, f"tools.0.{name}")
            for name in (
                *MARKED,
                "eager_input_streaming",
                "allowed_callers",
                "defer_loading",
                "input_examples",
            )
        ),
    ],
)
def test_fireworks_names_what_it_does_not_support(fireworks, fields, path):
    status, message = complaint(fireworks(**fields))
    assert (status, message.partition(":")[0]) == (400, path)
    assert message.endswith("not supported by fireworks")


def test_fireworks_shows_what_the_model_saw(fireworks):
    asked = {"prompt": "Count from 1 to 3", "system": "Be brief."}
    raw = fireworks(**asked, raw_output=True).json()["raw_output"]
    assert raw["prompt"] == "<|system|>\nBe brief.\n<|user|>\nCount from 1 to 3\n<|assistant|>\n"
    assert raw["completion"] == "1, 2, 3"
    assert events_of(fireworks(**asked, raw_output=True, stream=True))[-2]["raw_output"] == raw
    assert "raw_output" not in fireworks(raw_output=False).json()
    assert fireworks(raw_output="yes").status_code == 400


def test_mullama_checks_no_header_and_has_a_default_model(mullama):
    response = mullama(
        without=["model"], headers={"x-api-key": "", "anthropic-version": "x"}, metadata={"a": 1}
    )
    assert (response.json()["model"], response.json()["stop_sequence"]) == ("llama3.2:1b", None)
    assert not [name for name in response.headers if "ratelimit" in name]
    assert mullama(without=["max_tokens"]).status_code == 400


def test_mullama_takes_the_system_prompt_as_a_first_message(mullama):
    messages = [builders.system("Always reply with the word PLUM"), user("Hello")]
    assert mullama(messages=messages).json()["content"] == [text("PLUM")]


def test_mullama_takes_system_only_as_a_string(mullama):
    assert mullama(system="Be brief.").status_code == 200
    status, message = complaint(mullama(system=[text("Be brief.")]))
    assert (status, message.partition(":")[0]) == (400, "system.0")


def test_mullama_has_plain_usage_and_sparse_events(mullama):
    usage = mullama(CACHED).json()["usage"]
    start, _, ping, *_, delta, _ = events_of(mullama(CACHED, stream=True))
    assert (set(usage), usage["input_tokens"] > 3000) == ({"input_tokens", "output_tokens"}, True)
    assert start["message"]["usage"] == usage | {"output_tokens": 0}
    assert "stop_sequence" not in start["message"]
    assert (ping, delta["delta"], delta["usage"]) == ({"type": "ping"}, {"stop_reason": "end_turn"}, usage)


def test_mullama_thinks_by_the_model_and_signs_nothing(mullama):
    assert kinds(mullama(**THINKING).json()["content"]) == ["text"]
    streamed = mullama(model="thinking-model", stream=True)
    assert joined(events_of(streamed), "thinking")
    assert "signature" not in streamed.text
    asked = {"model": "thinking-model", "tools": [WEATHER]}
    turn = mullama("Weather in Oslo?", **asked).json()["content"]
    assert set(turn[0]) == {"type", "thinking"}
    history = [user("Weather in Oslo?"), assistant(turn), user([result(turn[-1]["id"])])]
    assert mullama(messages=history, **asked).json()["stop_reason"] == "end_turn"


def test_mullama_refuses_what_it_or_the_model_lacks(mullama):
    assert complaint(mullama([DOCUMENT]))[1].endswith("'document' is not supported by mullama")
    assert complaint(mullama([IMAGE]))[1].endswith("'url' is not supported by mullama")
    assert complaint(mullama(model="text-only-model", tools=[WEATHER]))[1].endswith("by text-only-model")


def test_mullama_s_errors_have_no_request_id(mullama):
    error = {"type": "not_found_error", "message": "Model 'other' not found"}
    assert mullama(model="other").json() == {"type": "error", "error": error}
    assert set(mullama(headers={"x-mock-fault": "529"}).json()) == {"type", "error"}
    cued = mullama(headers={"x-mock-fault": "error_after=2"}, stream=True)
    assert set(events_of(cued)[-1]) == {"type", "error"}


def test_hatz_has_both_paths_and_a_list_of_its_own(hatz):
    for path in ("/v1/anthropic/messages", "/v1/anthropic/v1/messages"):
        assert hatz.http.post(path, json=ask(), headers={"anthropic-version": ""}).status_code == 200
        assert hatz.http.post(
            f"{path}/count_tokens", json={"model": "haiku", "messages": [user("Hi")]}
        ).is_success
    listed = {model["id"] for model in hatz.http.get("/v1/chat/models?limit=100").json()["data"]}
    assert listed > {"anthropic.claude-haiku-4-5", "moonshot.kimi-k2-thinking", "claude-opus-4-7"}
    for family in ("sonnet", "opus", "haiku"):
        assert hatz(model=family).json()["model"].startswith(f"claude-{family}-5")


def test_hatz_begins_with_the_search(hatz):
    for fields in (
        {"tools": [WEB_SEARCH]},
        {"prompt": "Search the web for bees", "tools": [WEB_SEARCH, WEATHER]},
    ):
        blocks = openings(events_of(hatz(**fields, stream=True)))
        assert kinds(blocks)[:3] == ["server_tool_use", "web_search_tool_result", "text"]
        assert kinds(blocks[1]["content"])[0] == "web_search_result"


def test_a_tenant_switches_search_off_and_remaps_an_alias():
    with client_of(
        dialect="hatz", dialect_set=("web-search = off", "aliases.sonnet=claude-sonnet-4-6")
    ) as http:
        message = http.post(PATHS["hatz"], json=ask(model="sonnet", tools=[WEB_SEARCH])).json()
    assert (message["model"], message["content"][0]["type"]) == ("claude-sonnet-4-6", "server_tool_use")
    assert message["content"][1]["content"]["error_code"] == "unavailable"


def test_hatz_overestimates_plain_text_only(hatz):
    def excess(**fields):
        counted = hatz(suffix="/count_tokens", without=["max_tokens"], **fields).json()["input_tokens"]
        return counted - hatz(**fields).json()["usage"]["input_tokens"]

    assert excess() > excess(tools=[WEATHER]) == 0


def test_hatz_has_cache_counts_only_from_some_providers(hatz):
    assert hatz(system=CACHED).json()["usage"]["cache_creation_input_tokens"] > 0
    assert "cache" not in str(hatz(system=CACHED, model="moonshot.kimi-k2-thinking").json()["usage"])


@pytest.mark.parametrize("dialect", PATHS)
def test_no_malformed_body_breaks_a_dialect(dialect, request):
    send = request.getfixturevalue(dialect)
    for odd in (
        7,
        [7],
        {"type": []},
        [{"role": "system", "content": [7]}],
        [{"content": [{"type": "thinking"}]}],
    ):
        for name in ("model", "messages", "tools", "system", "thinking"):
            assert send(**{name: odd}).status_code == 400


def test_a_user_s_own_file_is_a_dialect(tmp_path):
    dialect = {"routes": {"llm/": MESSAGES}, "reply_edits": {"message.id": "same"}}
    (path := tmp_path / "own.json").write_text(json.dumps({"format": 1, "dialect": dialect}), "utf-16")
    with client_of(dialect=path, mount="api") as http:
        assert http.post("/api/llm", json=ask()).json()["id"] == "same"


@pytest.mark.parametrize("typed", ["/api/x", " api/x/ ", "/api/x/v1/messages", "http://127.0.0.1:8787/api/x"])
def test_the_api_moves_under_the_mount(typed):
    with client_of(mount=typed, batch_seconds=0) as http:
        statuses = [
            http.post(path, json=ask()).status_code for path in (f"/api/x{MESSAGES}", "/api/x", MESSAGES)
        ]
        assert statuses == [200, 200, 404]
        assert http.get("/_mock/health").is_success
        batch = http.post(
            f"/api/x{MESSAGES}/batches", json={"requests": [{"custom_id": "a", "params": ask()}]}
        )
        while not (address := http.get(f"{batch.url}/{batch.json()['id']}").json()["results_url"]):
            pass
        assert http.get(address).is_success


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"dialect": "firework"}, "there is no dialect 'firework'; name a file, or fireworks, hatz"),
        ({"dialect": "plain.json"}, 'no "dialect" key'),
        ({"dialect_set": ("version=ignored",)}, "needs a dialect"),
        ({"dialect": "hatz", "dialect_set": ("web_search",)}, "KEY=VALUE"),
        ({"dialect": "hatz", "dialect_set": ("web_search=no",)}, "web_search must be one of"),
        ({"dialect": "hatz", "dialect_set": ("search=on",)}, "the keys here are routes"),
        ({"dialect": "hatz", "dialect_set": ("aliases.a=b",)}, "does not serve"),
        ({"dialect": "hatz", "dialect_set": ('models.a={"like": "b"}',)}, "no Claude model"),
        ({"dialect": "hatz", "dialect_set": ("routes={}",)}, "leads to /v1/messages"),
        ({"dialect": "mullama", "requests_per_minute": 1}, "has no rate limits"),
        ({"mount": "/a/{b}"}, "must be a path"),
        ({"mount": "/a/../b"}, "must be a path"),
        ({"mount": "/_mock"}, "the mock's own routes"),
    ],
)
def test_a_mistake_is_named_at_the_start(settings, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain.json").write_text('{"format": 1}')
    with pytest.raises(MsgconformError, match=words):
        Host(MockSettings(**settings))
