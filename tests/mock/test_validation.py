"""Which bodies are refused, and in what words."""

import pytest

from tests.mock.builders import (
    CITATION,
    DOCUMENT,
    IMAGE,
    NEW,
    SEARCH,
    WEATHER,
    WEB_SEARCH,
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
SHORT, LONG = {"type": "ephemeral"}, {"type": "ephemeral", "ttl": "1h"}
MARKED = text("Hi", cache_control=SHORT)
CITABLE = {**DOCUMENT, "citations": {"enabled": True}}
FORMAT = {"format": {"type": "json_schema", "schema": {"type": "string"}}}
SUMMARY = {"type": "compaction", "content": "So far", "signature": "e30="}
BASH = {"type": "bash_20250124", "name": "bash"}
WAIT = {"type": "wait_20261101", "name": "wait"}


def answered(*parts, **fields):
    return chat(HI, assistant([call()]), user([result(content=list(parts), **fields)]))


def adding(subject, **fields):
    return chat(HI, system([{"type": "tool_addition", "tool": subject}]), model=NEWER, **fields)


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
    (
        ask(tools=[{"type": "web_search_20250305", "name": "web_search", "max_uses": 2.0}]),
        "tools.0.web_search_20250305.max_uses: Input should be a valid integer",
    ),
    (ask(tools=[tool("a", **{"b c": {}})]), "tools.0.custom.input_schema.properties: Property keys should"),
    (
        ask([MARKED] * 3, system=[MARKED], tools=[{**WEATHER, "cache_control": SHORT}]),
        "A maximum of 4 blocks",
    ),
    (
        ask([*[MARKED] * 4, text("Hi")], cache_control=SHORT),
        "A maximum of 4 blocks with cache_control may be provided. Found 5.",
    ),
    (
        ask([text("Hi", cache_control=LONG)], system=[MARKED]),
        "messages.0.content.0.cache_control.ttl: a ttl='1h'",
    ),
    (ask(system=[MARKED], cache_control=LONG), "cache_control.ttl: a ttl='1h' cache_control block must not"),
    (ask([MARKED], cache_control=LONG), "cache_control: ttl='1h' conflicts with ttl='5m'"),
    (answered(MARKED), "messages.2.content.0.tool_result.content.0.cache_control: cache_control may not"),
    (
        ask(tools=[BASH, {**WEATHER, "defer_loading": True, "cache_control": SHORT}]),
        "Tool 'get_weather' cannot",
    ),
    (answered(IMAGE, is_error=True), "messages.2.content.0.tool_result: all content must be type `text`"),
    (
        answered({"type": "tool_reference", "tool_name": "x"}),
        "Tool reference 'x' not found in available tools",
    ),
    (chat(HI, assistant(SEARCH[:1]), HI), "messages.1: `web_search` tool use with id `srvtoolu_1` was found"),
    (
        chat(HI, assistant(SEARCH[1:]), HI),
        "messages.1.content.0: unexpected `tool_use_id` found in `web_search",
    ),
    (chat(HI, assistant(SEARCH * 2), HI), "messages.1.content.2: `server_tool_use` ids must be unique"),
    (
        chat(
            HI,
            assistant([call(caller={"type": "code_execution_20260120", "tool_id": "srvtoolu_1"})]),
            user([result()]),
        ),
        "container_id is required",
    ),
    (ask([CITABLE, DOCUMENT]), "messages.0.content: Citations must be either enabled or disabled on all"),
    (ask([CITABLE], output_config=FORMAT), "Citations cannot be enabled when output format is set."),
    (chat(HI, assistant("Well"), output_config=FORMAT), "When using output format, pre-filling"),
    (ask(model="claude-2.1", output_config=FORMAT), "'claude-2.1' does not support output format."),
    (
        ask(model="claude-2.1", tools=[{**BASH, "strict": True}]),
        "'claude-2.1' does not support strict tools.",
    ),
    (ask(model="claude-2.1", tools=[WAIT]), "'claude-2.1' does not support tool types: wait_20261101."),
]

REFUSED_UNDER_BETAS = [
    ({**ask(**MCP), "tools": []}, "MCP server 'docs' is defined but not referenced", None),
    ({**ask(**MCP), "tools": MCP["tools"] * 2}, "MCP server 'docs' is referenced by more than one", None),
    (ask(tools=MCP["tools"]), "tools.0.mcp_toolset.mcp_server_name: no server", None),
    (
        adding({"type": "tool_reference", "name": "x"}),
        "messages.1.content.0: no tool",
        "tool_reference_unresolved",
    ),
    (
        adding({"type": "tool_definition", "definition": tool("bash")}, tools=[BASH]),
        "messages.1.content.0: a tool of another kind",
        "tool_name_conflict",
    ),
    (
        ask(context_management={"edits": [{"type": "clear_thinking_20251015"}]}),
        "`clear_thinking_20251015`",
        None,
    ),
    (
        ask(context_management={"edits": [{"type": "compact_20260112"}]}),
        "'claude-haiku-4-5-20251001' does not support compact_20260112.",
        None,
    ),
    (
        chat(assistant(""), model=NEWER, compaction={"type": "summarize"}),
        "messages: ",
        "compaction_nothing_to_summarize",
    ),
    (chat(HI, assistant([SUMMARY]), HI), "messages.1.content.0: ", "compaction_block_misplaced"),
    (chat(assistant([SUMMARY] * 2), HI), "messages.0.content.1: ", "compaction_block_ambiguous"),
]

ACCEPTED = [
    ask([MARKED] * 4, cache_control=SHORT),
    ask([MARKED], system=[text("Hi", cache_control=LONG)]),
    chat(HI, assistant(SEARCH[:1]), model=NEWER, tools=[WEB_SEARCH]),
    chat(HI, assistant([SEARCH[0], call()]), user([result()]), assistant([SEARCH[1], text("So")]), HI),
    ask(model=NEWER, thinking={"type": "auto"}),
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
        tools=[WEATHER, WAIT],
    ),
    ask(system="", tools=[], temperature=0.5, top_p=-1, top_k=-1),
    ask([text("Hi", cache_control=None, citations=None)]),
    ask(model=NEWER, container="c1", tools=[{**WEATHER, "allowed_callers": ["code_execution_20260120"]}]),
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


@pytest.mark.parametrize(("body", "start", "code"), REFUSED_UNDER_BETAS)
def test_refused_under_betas(http, body, start, code):
    betas = "mcp-client-2025-11-20,inline-tools-2026-09-15,context-management-2025-06-27"
    headers = {"anthropic-beta": f"{betas},compact-2026-01-12,compact-2026-09-04"}
    response = http.post("/v1/messages", json=body, headers=headers)
    assert_refused(response, start)
    assert response.json()["error"].get("details", {}).get("error_code") == code


@pytest.mark.parametrize(
    ("beta", "body"),
    [
        ("mcp-client-2025-04-04", ask(mcp_servers=MCP["mcp_servers"])),
        ("structured-outputs-2025-11-13", ask(output_format=FORMAT["format"])),
        ("output-128k-2025-02-19", ask(model="claude-3-7-sonnet-latest", max_tokens=128_000)),
    ],
)
def test_older_forms_work_under_their_betas(http, beta, body):
    assert http.post("/v1/messages", json=body).status_code == 400
    assert http.post("/v1/messages", json=body, headers={"anthropic-beta": beta}).status_code == 200


def test_a_beta_header_unlocks_its_fields(http):
    headers = {"anthropic-beta": "compact-2026-01-12, mcp-client-2025-11-20"}
    assert http.post("/v1/messages?beta=true", json=ask(**MCP), headers=headers).status_code == 200


def test_an_unknown_beta_lets_unknown_keys_through_and_nothing_else(http):
    def post(body):
        return http.post("/v1/messages", json=body, headers={"anthropic-beta": "telepathy-2030-01-01"})

    assert post(ask([text("Hi", mood="calm")], telepathy=True)).status_code == 200
    assert post(ask(tools=[{**WAIT, "strict": 1, "defer_loading": 1}])).status_code == 200
    assert_refused(post(ask([{"type": "thought"}])), "messages.0.content.0: Input tag 'thought'")
    assert_refused(post(ask(stream="yes", telepathy=True)), "stream: Input should be a valid boolean")


def test_count_tokens_has_its_own_rules(http):
    prefilled = {"model": NEWER, "messages": [HI, assistant("Well")]}
    assert http.post("/v1/messages/count_tokens", json=prefilled).status_code == 200
    assert_refused(http.post("/v1/messages/count_tokens", json=ask()), "max_tokens: Extra inputs")
