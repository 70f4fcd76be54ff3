"""Which bodies are refused, and in what words."""

import pytest

from tests.mock.builders import (
    CITATION,
    DOCUMENT,
    IMAGE,
    NEW,
    SEARCH,
    WEATHER,
    ask,
    assistant,
    call,
    chat,
    result,
    system,
    text,
    tool,
    user,
)

NEWER = "claude-opus-5"
THINK = {"type": "enabled", "budget_tokens": 1024}
HI = user("Hi")
MCP = {
    "mcp_servers": [{"type": "url", "name": "docs", "url": "https://example.com/mcp"}],
    "tools": [{"type": "mcp_toolset", "mcp_server_name": "docs"}],
}

REFUSED = [
    ({"model": "claude-haiku-4-5", "messages": [HI]}, "max_tokens: Field required"),
    (ask(max_tokens="16"), "max_tokens: Input should be a valid integer"),
    (ask(max_tokens=16.0), "max_tokens: Input should be a valid integer"),
    (ask(max_tokens=-1), "max_tokens: must be greater than or equal to 0"),
    (ask(max_tokens=64001), "max_tokens: 64001 > 64000, which is the maximum"),
    (ask(max_tokens=0, stream=True), "max_tokens: 0 cannot be used with stream"),
    (ask(colour="red"), "colour: Extra inputs are not permitted"),
    (ask(colour="red", stream=1, system=None), "system: Input should be a valid array"),
    (ask(temperature=1.5), "temperature: range: 0..1"),
    (ask(temperature=1, top_p=1), "`temperature` and `top_p` cannot both be specified"),
    (ask(model=NEWER, top_k=5), "`top_k` is deprecated for this model."),
    (ask(service_tier="gold"), "service_tier: Input should be 'auto' or 'standard_only'"),
    (ask(stop_sequences=[" "]), "stop_sequences: each stop sequence must contain non-whitespace"),
    (ask(stop_sequences=["x" * 1300] * 2), "stop_sequences: the total length"),
    (ask(metadata={"user_id": "ada@example.com"}), "metadata.user_id: user_id appears to contain an email"),
    (ask(container="c1"), "container: Container identifier can only be provided"),
    (ask(system=" "), "system: text content blocks must contain non-whitespace text"),
    (ask("word " * 200_000), "prompt is too long: "),
    (chat(), "messages: at least one message is required"),
    (chat("Hi"), "messages.0: Input does not match the expected shape."),
    (chat({"role": "robot", "content": "Hi"}), 'messages: Unexpected role "robot".'),
    (ask(""), "messages.0: user messages must have non-empty content"),
    (ask([text("")]), "messages: text content blocks must be non-empty"),
    (ask([text("Hi", foo=1)]), "messages.0.content.0.text.foo: Extra inputs are not permitted"),
    (ask([{"type": "text", "txt": "Hi"}]), "messages.0.content.0.text.text: Field required"),
    (ask([{"type": "video"}]), "messages.0.content.0: Input tag 'video' found using 'type' does not match"),
    (ask([call()]), "messages.0.content: `tool_use` blocks can only be in `assistant` messages"),
    (chat(HI, assistant([IMAGE]), HI), "messages.1.content: 'image' blocks are not permitted"),
    (chat(HI, assistant("Well ")), "messages: final assistant content cannot end with trailing whitespace"),
    (chat(HI, assistant("Well"), model=NEWER), "This model does not support assistant message prefill."),
    (chat(system("Be brief."), HI), "messages.0: use the top-level 'system' parameter"),
    (chat(HI, assistant("Yes"), system("Be brief.")), "messages.2: role 'system' must follow a 'user'"),
    (chat(HI, system("A"), system("B"), HI), "messages.2: role 'system' must precede an 'assistant'"),
    (chat(HI, system("Be brief.")), "role 'system' is not supported on this model"),
    (chat(HI, system([IMAGE])), "messages.1: role 'system' supports text, tool_addition"),
    (chat(HI, assistant([call()]), HI), "messages.1: `tool_use` ids were found without `tool_result`"),
    (chat(HI, assistant([call()])), "messages.1: `tool_use` ids were found without"),
    (chat(HI, assistant([call()]), user([text("Hi"), result()])), "messages.1: `tool_use` ids were found"),
    (
        ask([result()]),
        "messages.0.content.0: unexpected `tool_use_id` found in `tool_result` blocks: toolu_1.",
    ),
    (chat(HI, assistant([call()]), user([result(), result()])), "messages.2.content.1: each tool_use must"),
    (chat(HI, assistant([call(), call()]), user([result()])), "messages.1.content.1: `tool_use` ids must be"),
    (chat(HI, assistant([call("a b")])), "messages.1.content.0.tool_use.id: String should match pattern"),
    (
        chat(HI, assistant([call(input="{}")])),
        "messages.1.content.0.tool_use.input: Input should be an object",
    ),
    (ask([result(content="", is_error=True)]), "messages.0.content.0.tool_result: content cannot be empty"),
    (ask(tools=[tool("a b")]), "tools.0.custom.name: String should match pattern '^[a-zA-Z0-9_-]{1,128}$'"),
    (ask(tools=[WEATHER, WEATHER]), "tools: Tool names must be unique."),
    (ask(tools=[{"name": "a", "input_schema": {}}]), "tools.0.custom.input_schema.type: Field required"),
    (ask(tools=[tool("a", b={"type": "text"})]), "tools.0.custom.input_schema: JSON schema is invalid."),
    (
        ask(tools=[{"type": "bash_20250124", "name": "sh"}]),
        "tools.0.bash_20250124.name: Input should be 'bash'",
    ),
    (ask(tools=[{**WEATHER, "defer_loading": True}]), "At least one tool must have defer_loading=false."),
    (ask(tool_choice={"type": "any"}), "tool_choice.any may only be specified while providing tools"),
    (ask(tool_choice={"type": "tool"}), "tool_choice.tool.name: Field required"),
    (ask(tools=[WEATHER], tool_choice={"type": "tool", "name": "x"}), "Tool 'x' not found in provided tools"),
    (
        ask(model="claude-opus-5-6", tools=[WEATHER], tool_choice={"type": "any"}),
        'tool_choice: type "tool" and',
    ),
    (ask(tools=[WEATHER], tool_choice={"type": "any"}, thinking=THINK), "Thinking may not be enabled when"),
    (ask(thinking={**THINK, "budget_tokens": 5}), "thinking.enabled.budget_tokens: Input should be greater"),
    (ask(thinking=THINK), "`max_tokens` must be greater than `thinking.budget_tokens`."),
    (ask(thinking=THINK, max_tokens=2000, temperature=0), "`temperature` may only be set to 1 when thinking"),
    (ask(thinking={"type": "adaptive"}), "adaptive thinking is not supported on this model"),
    (ask(model=NEWER, thinking=THINK), '"thinking.type.enabled" is not supported for this model.'),
    (ask(output_config={"effort": "low"}), "This model does not support the effort parameter."),
    (
        ask(model=NEWER, thinking={"type": "disabled"}, output_config={"effort": "max"}),
        "output_config.effort",
    ),
    (ask(**MCP), "mcp_servers: Extra inputs are not permitted"),
    (ask(tools=MCP["tools"]), "tools.0: Input tag 'mcp_toolset' found using 'type'"),
    (
        ask(thinking={**THINK, "display": "titles"}),
        "thinking.enabled.display: Input should be 'summarized' or",
    ),
    (ask(output_format={"type": "json_schema", "schema": {}}), "output_format: This field is deprecated."),
]

ACCEPTED = [
    chat(assistant("Hello"), HI, HI),
    chat(HI, assistant(""), HI, assistant([]), model=NEWER),
    chat(HI, assistant(SEARCH), model=NEWER),
    chat(HI, system("Be brief."), model=NEWER),
    chat(HI, assistant([call("a"), call("b")]), user([result("b")]), user([result("a"), text("Go on")])),
    chat(
        HI,
        assistant([call()]),
        user([result(status="running")]),
        assistant("Waiting"),
        user([result()]),
        tools=[{"type": "wait_20261101", "name": "wait"}],
    ),
    ask(system="", tools=[], temperature=0.5, top_p=-1, top_k=-1),
    ask([text("Hi", cache_control=None, citations=None)]),
    ask(container="c1", tools=[{**WEATHER, "allowed_callers": ["code_execution_20260120"]}]),
]


def assert_refused(response, start):
    assert response.status_code == 400, response.text
    assert response.json()["error"]["type"] == "invalid_request_error"
    assert response.json()["error"]["message"].startswith(start)


@pytest.mark.parametrize(("body", "start"), REFUSED, ids=[start[:60] for _, start in REFUSED])
def test_refused(http, body, start):
    assert_refused(http.post("/v1/messages", json=body), start)


@pytest.mark.parametrize("body", ACCEPTED)
def test_accepted(http, body):
    response = http.post("/v1/messages", json=body)
    assert response.status_code == 200, response.text


@pytest.mark.parametrize(
    ("body", "start"),
    [
        (ask(temperature=1), "temperature: Extra inputs are not permitted"),
        (chat(HI, assistant([DOCUMENT]), HI), "messages.1.content.0: `document` blocks can only be in"),
        (ask([text("Hi", citations=[CITATION])]), "messages.0.content.0.text.citations: "),
    ],
)
def test_only_the_newer_version_refuses(http, body, start):
    assert http.post("/v1/messages", json=body).status_code == 200
    assert_refused(http.post("/v1/messages", json=body, headers={"anthropic-version": NEW}), start)


def test_a_beta_header_unlocks_its_fields(http):
    headers = {"anthropic-beta": "compact-2026-01-12, mcp-client-2025-11-20"}
    assert http.post("/v1/messages?beta=true", json=ask(**MCP), headers=headers).status_code == 200


def test_an_unknown_beta_lets_unknown_keys_through_and_nothing_else(http):
    def post(body):
        return http.post("/v1/messages", json=body, headers={"anthropic-beta": "telepathy-2030-01-01"})

    assert post(ask([text("Hi", mood="calm")], telepathy=True)).status_code == 200
    assert_refused(post(ask([{"type": "thought"}])), "messages.0.content.0: Input tag 'thought'")
    assert_refused(post(ask(stream="yes", telepathy=True)), "stream: Input should be a valid boolean")


def test_count_tokens_has_its_own_rules(http):
    prefilled = {"model": NEWER, "messages": [HI, assistant("Well")]}
    assert http.post("/v1/messages/count_tokens", json=prefilled).status_code == 200
    assert_refused(http.post("/v1/messages/count_tokens", json=ask()), "max_tokens: Extra inputs")
