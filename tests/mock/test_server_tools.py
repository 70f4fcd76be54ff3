"""The tools that the API runs itself, simulated."""

import anthropic
import pytest

from msgconform.mock_server.model.triggers import Trigger
from tests.mock.builders import (
    CLOCK,
    CODE_EXECUTION,
    STRING,
    TOOL_SEARCH,
    WEATHER,
    WEB_FETCH,
    WEB_SEARCH,
    ask,
    assistant,
    chat,
    tool,
    user,
)
from tests.mock.replies import calls_in, continued, kinds, said, send

MODEL = "claude-sonnet-4-6"
MCP_SERVER = {"type": "url", "name": "wiki", "url": "https://mcp.example.com/"}


def using(prompt, *tools, **fields):
    return ask(prompt, **{"model": MODEL, "max_tokens": 2000, "tools": list(tools), **fields})


def outcomes(message):
    return [block.content for block in message.content if block.type.endswith("_tool_result")]


def test_web_search_is_cited_and_billed(sdk):
    body = using("Search the web for 'honey bees'", WEB_SEARCH)
    message = send(sdk, body)
    assert kinds(message) == ["text", "server_tool_use", "web_search_tool_result", "text", "text"]
    assert calls_in(message) == [("web_search", {"query": "honey bees"})]
    assert message.content[2].tool_use_id == message.content[1].id
    [results], [citation] = outcomes(message), message.content[-1].citations
    assert (citation.url, citation.title) == (results[0].url, results[0].title)
    assert "honey bees" in citation.cited_text
    assert message.usage.server_tool_use.to_dict() == {"web_search_requests": 1, "web_fetch_requests": 0}
    start = next(iter(list(sdk.messages.create(**body, stream=True))))
    assert message.usage.input_tokens > 2 * start.message.usage.input_tokens


def test_a_tool_that_is_not_needed_is_not_used(sdk):
    message = send(sdk, using("Say hi", WEB_SEARCH, WEB_FETCH, CODE_EXECUTION))
    assert (said(message), message.usage.server_tool_use, message.container) == ("hi", None, None)


def test_a_forced_server_tool_is_followed_by_the_answer(sdk):
    message = send(
        sdk, using("Bees", WEATHER, WEB_SEARCH, tool_choice={"type": "tool", "name": "web_search"})
    )
    assert (kinds(message)[0], message.stop_reason) == ("server_tool_use", "end_turn")


@pytest.mark.parametrize(
    ("limits", "hosts"),
    [
        ({"allowed_domains": ["docs.python.org/3"]}, ["docs.python.org"]),
        ({"blocked_domains": ["example.com"]}, ["example.org", "example.net"]),
    ],
)
def test_search_results_keep_to_the_domain_limits(sdk, limits, hosts):
    [results] = outcomes(send(sdk, using("Search for bees", {**WEB_SEARCH, **limits})))
    assert [result.url.split("/")[2] for result in results] == hosts


def test_a_search_beyond_max_uses_fails_and_is_free(sdk):
    message = send(sdk, using("Search for 'bees' and 'ants'", {**WEB_SEARCH, "max_uses": 1}))
    assert outcomes(message)[1].error_code == "max_uses_exceeded"
    assert message.usage.server_tool_use.web_search_requests == 1


def test_search_results_are_remembered_and_must_come_back_unchanged(sdk):
    body = using("Search for 'bees'", WEB_SEARCH)
    body = continued(body, send(sdk, body), "What was that page about?")
    assert send(sdk, body).content[-1].citations[0].url == "https://example.com/bees"
    found = body["messages"][1]["content"][2]["content"][0]
    found["encrypted_content"] = found["encrypted_content"][:40]
    with pytest.raises(anthropic.BadRequestError, match="Invalid `encrypted_content`"):
        sdk.messages.create(**body)


def test_a_fetched_page_is_cited(sdk):
    fetch = {**WEB_FETCH, "citations": {"enabled": True}}
    body = using("Summarise https://example.com/bees", WEB_SEARCH, fetch)
    message = send(sdk, body)
    [page], [citation] = outcomes(message), message.content[-1].citations
    assert page.url == "https://example.com/bees"
    assert (
        page.content.source.data[citation.start_char_index : citation.end_char_index] == citation.cited_text
    )
    assert message.usage.server_tool_use.web_fetch_requests == 1
    assert said(send(sdk, continued(body, message, "Say hi"))) == "hi"


def test_a_fetched_page_keeps_to_max_content_tokens(sdk):
    [page] = outcomes(send(sdk, using("Read https://example.com/a", {**WEB_FETCH, "max_content_tokens": 1})))
    assert page.content.source.data == "This"


@pytest.mark.parametrize(
    ("prompt", "limits", "code"),
    [
        ("https://www.example.com/a", {"blocked_domains": ["example.com"]}, "url_not_allowed"),
        ("https://notexample.com/a", {"allowed_domains": ["example.com"]}, "url_not_allowed"),
        ("https://nowhere.invalid/a", {}, "url_not_accessible"),
        ("https://example.com/" + "a" * 250, {}, "url_too_long"),
        ("Any page", {}, "url_not_in_prior_context"),
    ],
)
def test_a_failed_fetch_is_a_result(sdk, prompt, limits, code):
    message = send(sdk, using(prompt, {**WEB_FETCH, **limits}, tool_choice={"type": "any"}))
    assert outcomes(message)[0].error_code == code
    assert said(message) == f"The web_fetch tool failed: {code}."


@pytest.mark.parametrize(
    ("version", "prompt", "name", "answer"),
    [
        ("20260120", "Calculate 17 * 3", "bash_code_execution", "says: 51."),
        ("20260120", "Use Python to print 'hi'", "bash_code_execution", "says: hi."),
        ("20260120", "Run `echo hello`", "bash_code_execution", "says: hello."),
        ("20260120", "Run `rm -r data`", "bash_code_execution", "the mock runs no code"),
        ("20260120", "Create the file /tmp/a.txt with 'hi'", "text_editor_code_execution", "tool"),
        ("20260120", "View the file /tmp/a.txt", "text_editor_code_execution", "says"),
        ("20260120", "Replace 'a' with 'b' in the file /tmp/a.txt", "text_editor_code_execution", "tool"),
        ("20250522", "Use Python for 2 plus 2", "code_execution", "says: 4."),
    ],
)
def test_code_execution(sdk, version, prompt, name, answer):
    declared = {**CODE_EXECUTION, "type": f"code_execution_{version}"}
    body = using(prompt, declared, betas=["code-execution-2025-05-22"])
    message = send(sdk, body)
    assert [called for called, _ in calls_in(message)] == [name]
    assert kinds(message)[2] == f"{name}_tool_result"
    assert answer in message.content[-1].text
    again = send(sdk, {**continued(body, message, prompt), "container": message.container.id})
    assert again.container.id == message.container.id


def test_code_calls_the_clients_tools_and_resumes_with_their_results(sdk):
    in_code = {**WEATHER, "allowed_callers": ["code_execution_20260120"]}
    body = using("Weather in Oslo and Lima?", CODE_EXECUTION, in_code)
    first = send(sdk, body)
    _, program, *calls = first.content
    assert (program.name, first.stop_reason) == ("code_execution", "tool_use")
    assert [(call.caller.type, call.caller.tool_id) for call in calls] == [
        (CODE_EXECUTION["type"], program.id)
    ] * 2
    second = send(sdk, {**continued(body, first), "container": first.container.id})
    assert (second.content[0].tool_use_id, second.content[0].content.stdout) == (program.id, "Sunny\nSunny\n")
    assert said(second) == "The code_execution tool says: Sunny Sunny."


@pytest.mark.parametrize("variant", ["bm25", "regex"])
def test_a_deferred_tool_is_found_once_and_then_called(sdk, variant):
    search = {"type": f"tool_search_tool_{variant}_20251119", "name": f"tool_search_tool_{variant}"}
    deferred = [{**declared, "defer_loading": True} for declared in (CLOCK, WEATHER)]
    body = using("Weather in Oslo?", search, *deferred)
    first = send(sdk, body)
    assert [name for name, _ in calls_in(first)] == [search["name"], "get_weather"]
    assert [reference.tool_name for reference in outcomes(first)[0].tool_references] == ["get_weather"]
    body = continued(body, first)
    second = send(sdk, body)
    assert said(second) == "The get_weather tool says: Sunny."
    assert calls_in(send(sdk, continued(body, second, "Weather in Lima?"))) == [
        ("get_weather", {"city": "Lima"})
    ]


def test_a_deferred_tool_costs_nothing_until_it_is_found(sdk):
    deferred = {**WEATHER, "description": "word " * 500, "defer_loading": True}
    alone, beside = (send(sdk, using("Say hi", TOOL_SEARCH, *tools)) for tools in ([], [deferred]))
    assert alone.usage.input_tokens == beside.usage.input_tokens
    body = using("Weather in Oslo?", TOOL_SEARCH, deferred)
    assert send(sdk, continued(body, send(sdk, body))).usage.input_tokens > alone.usage.input_tokens + 500


def test_the_clients_own_search_can_load_a_deferred_tool(sdk):
    body = using("Weather in Oslo?", tool("search_tools", query=STRING), {**WEATHER, "defer_loading": True})
    first = send(sdk, body)
    assert calls_in(first) == [("search_tools", {"query": "get_weather"})]
    body = continued(body, first)
    body["messages"][-1]["content"][0]["content"] = [{"type": "tool_reference", "tool_name": "get_weather"}]
    assert calls_in(send(sdk, body)) == [("get_weather", {"city": "Oslo"})]


@pytest.mark.parametrize(
    ("beta", "toolset", "prompt", "expected"),
    [
        ("2025-04-04", None, "Ask the wiki about 'bees'", [("search", {"query": "bees"})]),
        (
            "2025-11-20",
            {"configs": {"read_page": {}}},
            "Read the page 'Bees'",
            [("read_page", {"query": "Bees"})],
        ),
        ("2025-11-20", {"default_config": {"enabled": False}}, "Ask the wiki about 'bees'", []),
        ("2026-09-15", {"tools": [WEATHER]}, "Weather in Oslo?", [("get_weather", {"city": "Oslo"})]),
    ],
)
def test_mcp(sdk, beta, toolset, prompt, expected):
    tools = [] if toolset is None else [{"type": "mcp_toolset", "mcp_server_name": "wiki", **toolset}]
    body = using(prompt, *tools, mcp_servers=[MCP_SERVER], betas=[f"mcp-client-{beta}"])
    message = send(sdk, body)
    assert (calls_in(message), message.stop_reason) == (expected, "end_turn")
    if expected:
        _, use, outcome, _ = message.content
        assert (use.id[:9], use.server_name, outcome.tool_use_id) == ("mcptoolu_", "wiki", use.id)
    assert said(send(sdk, continued(body, message, "Say hi"))) == "hi"


def test_the_advisor(sdk):
    advisor = {"type": "advisor_20260301", "name": "advisor", "model": "claude-opus-5"}
    message = send(sdk, using("Ask for advice", advisor, betas=["advisor-tool-2026-03-01"]))
    assert said(message).endswith(outcomes(message)[0].text)


@pytest.mark.parametrize(
    ("prompt", "before", "after"),
    [("Search for 'bees' 12 times", 10, 2), (f"Search {Trigger.PAUSE_TURN}", 0, 1)],
)
def test_a_paused_turn_resumes_with_the_call_that_was_open(sdk, prompt, before, after):
    body = using(prompt, WEB_SEARCH, model="claude-opus-5-6")
    paused = send(sdk, body)
    assert (paused.stop_reason, kinds(paused)[-1]) == ("pause_turn", "server_tool_use")
    resumed = send(sdk, continued(body, paused))
    assert (resumed.stop_reason, resumed.content[0].tool_use_id) == ("end_turn", paused.content[-1].id)
    assert [message.usage.server_tool_use.web_search_requests for message in (paused, resumed)] == [
        before,
        after,
    ]


def test_a_server_call_beside_a_client_call_is_answered_in_the_next_reply(sdk):
    body = using("In parallel, search for 'bees' and get the weather in Oslo", WEB_SEARCH, WEATHER)
    first = send(sdk, body)
    assert (kinds(first), first.stop_reason) == (["text", "server_tool_use", "tool_use"], "tool_use")
    second = send(sdk, continued(body, first))
    assert (second.content[0].tool_use_id, second.stop_reason) == (first.content[1].id, "end_turn")
    assert "Sunny" in said(second)


def test_an_open_call_with_a_bad_input_gets_an_error_result(sdk):
    call = {"type": "server_tool_use", "id": "srvtoolu_1", "name": "web_search", "input": {"query": 5}}
    message = send(sdk, chat(user("Hi"), assistant([call]), tools=[WEB_SEARCH]))
    assert outcomes(message)[0].error_code == "invalid_tool_input"
