"""Refusals that the API's documentation or reports of its errors state, each beside a request that passes.

A source is a page under https://platform.claude.com/docs/en/, the SDK's types, or public reports that quote
the live error. The requests in evidenced_requests.jsonl were written for this project, and name their own.
"""

import json
from base64 import b64encode
from io import BytesIO
from pathlib import Path

import PIL.Image
import pytest

from tests.mock.builders import (
    CITATION,
    CODE_EXECUTION,
    DOCUMENT,
    IMAGE,
    SEARCH,
    WEATHER,
    WEB_FETCH,
    WEB_SEARCH,
    ask,
    assistant,
    call,
    chat,
    result,
    system,
    text,
    user,
)
from tests.mock.fault_rig import client_of

EVIDENCED = list(
    map(json.loads, Path(__file__).with_name("evidenced_requests.jsonl").read_text().splitlines())
)
BETAS = (
    "advisor-tool-2026-03-01,compact-2026-01-12,compact-2026-09-04,computer-use-2025-01-24,"
    "computer-use-2025-11-24,context-management-2025-06-27,fallback-credit-2026-06-01,fast-mode-2026-02-01,"
    "inline-tools-2026-09-15,mcp-client-2025-11-20,message-threads-2026-08-12,"
    "mid-conversation-output-config-2026-07-01,mid-conversation-system-clear-at-2026-08-21,"
    "server-side-fallback-2026-06-01,task-budgets-2026-03-13,user-profiles-billing-2026-10-01"
)
HAIKU, OPUS = "claude-haiku-4-5", "claude-opus-5"
HI, MARK = user("Hi"), {"cache_control": {"type": "ephemeral"}}
COMPUTER, BROWSER = {"type": "computer_toolset_20260801"}, {"type": "browser_toolset_20260801"}
SCREEN = {"name": "computer", "display_width_px": 800, "display_height_px": 600}
FILTERING = {"type": "web_search_20260209", "name": "web_search"}
FOR_CODE = WEATHER | {"allowed_callers": ["code_execution_20260120"]}
CLOSED = WEATHER["input_schema"] | {"additionalProperties": False}
TREE = {"type": "object", "properties": {"child": {"$ref": "#"}}}
FOUND = {"type": "search_result", "source": "s", "title": "t", "content": [text("x")]}
REFERENCE = {"type": "tool_reference", "tool_name": "get_weather"}
ADDITION = {"type": "tool_addition", "tool": {"type": "tool_reference", "name": "get_weather"}}
WEB_CITATION = {
    "type": "web_search_result_location",
    "cited_text": "Grass",
    "url": "https://example.com",
    "title": "Grass",
    "encrypted_index": "e30=",
}
TAB = {"tab_id": "a", "title": "", "url": "about:blank", "active": True}
OPENED = {"type": "tab_opened", "tab_id": "a"}
DOWNLOAD = {"type": "download_started", "download_id": "d", "url": "https://example.com"}
SUMMARIZE, SUMMARY = {"type": "summarize"}, {"type": "compaction", "content": "So far", "signature": "e30="}
BUDGET = {"type": "tokens", "total": 20_000}
CLEAR_THINKING, CLEAR_TOOLS = {"type": "clear_thinking_20251015"}, {"type": "clear_tool_uses_20250919"}
CREATE, SCOPED = {"type": "create"}, {"clear_at": "next_user_message"}
PROGRAM = {"type": "server_tool_use", "id": "srvtoolu_1", "name": "code_execution", "input": {"code": ""}}
IN_PROGRAM = {"type": "code_execution_20260120", "tool_id": "srvtoolu_1"}


def opus(*messages, **fields):
    return chat(*(messages or [HI]), **{"model": OPUS, **fields})


def using(*tools, **fields):
    return opus(tools=list(tools), **fields)


def answered(parts, toolset=None, name="get_weather", echo=None, **fields):
    made = call(name=name, toolset_name=toolset)
    answer = result(content=parts, toolset_name=echo or toolset)
    return opus(HI, assistant([made]), user([answer]), **fields)


def state(*tabs, **fields):
    return {"type": "browser_state", "tabs": list(tabs), **fields}


def browsed(*parts, member="navigate"):
    return answered(list(parts), "browser", member)


def screenshot(side):
    PIL.Image.new("1", (side, 8)).save(file := BytesIO(), "PNG")
    source = {"type": "base64", "media_type": "image/png", "data": b64encode(file.getvalue()).decode()}
    return answered([{"type": "image", "source": source}], "computer", "screenshot")


def resumed(parts):
    turn = assistant([PROGRAM, call(caller=IN_PROGRAM)])
    return opus(HI, turn, user([result(content=parts)]), tools=[CODE_EXECUTION, FOR_CODE], container="c")


def running(*tools):
    wait = {"type": "wait_20261101", "name": "wait"}
    return opus(HI, assistant([call()]), user([result(status="running")]), tools=[wait, *tools])


def advised(model, **fields):
    return using({"type": "advisor_20260301", "name": "advisor", "model": model, **fields})


def at_effort(effort, **fields):
    return opus(HI, system([], output_config={"effort": effort}), **fields)


def editing(*edits, **fields):
    return opus(context_management={"edits": list(edits)}) | fields


def located(**place):
    return using(WEB_SEARCH | {"user_location": {"type": "approximate", **place}})


def fetching(name):
    only = {"type": "only", "tools": [{"type": "tool_reference", "name": name}]}
    return using(WEATHER, WEB_FETCH | {"url_sources": {"client_tool_results": only}})


def named(name):
    return {"type": "tool", "name": name}


# By source: a phrase of the error, the request that gets it, and the nearest one that passes.
CASES = {
    "agents-and-tools/tool-use/tool-reference": [
        ("already named 'computer'", using(COMPUTER, COMPUTER), using(COMPUTER, BROWSER)),
        ("already named 'browser'", using(BROWSER, WEATHER | {"name": "browser"}), using(BROWSER, WEATHER)),
        (
            "allowed_callers.0: ",
            using(COMPUTER | {"allowed_callers": ["code_execution_20260120"]}),
            using(COMPUTER | {"allowed_callers": ["direct"]}),
        ),
        (
            "defer_loading must be the same",
            using(BROWSER | {"configs": {"zoom": {"defer_loading": True}}}),
            using(BROWSER | {"configs": {"file_upload": {"defer_loading": True}}}),
        ),
        (
            "Tool 'screenshot' not found",
            using(COMPUTER, tool_choice=named("screenshot")),
            using(COMPUTER, tool_choice={"type": "any"}),
        ),
        (
            "tool types: text_editor_20250124",
            ask(tools=[editor := {"type": "text_editor_20250124", "name": "str_replace_editor"}]),
            ask(tools=[editor], model="claude-sonnet-4-0"),
        ),
    ],
    "agents-and-tools/tool-use/computer-use-tool": [
        ("tool types: computer_toolset_20260801", using(COMPUTER, model=HAIKU), using(COMPUTER)),
        (
            "tool types: computer_20251124",
            using(newer := SCREEN | {"type": "computer_20251124"}, model=HAIKU),
            using(newer),
        ),
        (
            "tool types: computer_20250124",
            using(older := SCREEN | {"type": "computer_20250124"}),
            using(older, model=HAIKU),
        ),
        ("only text and images", answered([DOCUMENT], "computer"), answered([IMAGE], "computer")),
        ("largest size that fits", screenshot(3000), screenshot(2000)),
    ],
    "agents-and-tools/tool-use/browser-use-tool": [
        ("toolset_name: must be absent", answered("ok", echo="browser"), answered("ok")),
        ("must be 'browser'", answered("ok", "browser", echo="computer"), answered("ok", "browser")),
        ("may only answer a call of the browser", answered([state(TAB)]), browsed(state(TAB))),
        ("at most one `browser_state`", browsed(state(), state()), browsed(state())),
        ("exactly one tab", browsed(state(TAB, TAB | {"tab_id": "b"})), browsed(state(TAB))),
        ("tab_id must be unique", browsed(state(TAB, TAB | {"active": False})), browsed(state(TAB))),
        ("one line", browsed(state(TAB | {"title": "a\nb"})), browsed(state(TAB | {"title": "a b"}))),
        ("state_changes: List should", browsed(state(state_changes=[])), browsed(state(state_changes=None))),
        (
            "must be listed in tabs",
            browsed(state(state_changes=[OPENED])),
            browsed(state(TAB, state_changes=[OPENED])),
        ),
        (
            "download_id must be unique",
            browsed(state(state_changes=[DOWNLOAD] * 2)),
            browsed(state(state_changes=[DOWNLOAD])),
        ),
        ("exactly one `browser_state`", browsed(text("ok"), member="list_tabs"), browsed(text("ok"))),
        (
            "one `tab_opened`",
            browsed(state(TAB), member="new_tab"),
            browsed(state(TAB, state_changes=[OPENED]), member="new_tab"),
        ),
    ],
    "agents-and-tools/tool-use/server-tools": [
        (
            "without a scheme",
            using(WEB_FETCH | {"blocked_domains": ["https://example.com"]}),
            using(WEB_FETCH | {"blocked_domains": ["example.com/*/articles"]}),
        ),
        (
            "does not support programmatic tool calling",
            using(FILTERING, model=HAIKU),
            using(FILTERING | {"allowed_callers": ["direct"]}, model=HAIKU),
        ),
        (
            "needs code_execution_20260120",
            using(FILTERING, CODE_EXECUTION | {"type": "code_execution_20250825"}),
            using(FILTERING, CODE_EXECUTION),
        ),
        (
            "but no `web_search` tool was provided",
            opus(HI, assistant(SEARCH[:1])),
            opus(HI, assistant(SEARCH[:1]), tools=[WEB_SEARCH]),
        ),
    ],
    "agents-and-tools/tool-use/web-search-tool": [
        ("user_location: At least one field", located(), located(city="Oslo")),
        ("user_location.country: ", located(country="Norway"), located(country="NO")),
    ],
    "agents-and-tools/tool-use/programmatic-tool-calling": [
        (
            "only allows calls from",
            using(CODE_EXECUTION, FOR_CODE, tool_choice=named("get_weather")),
            using(CODE_EXECUTION, FOR_CODE, tool_choice=named("code_execution")),
        ),
        (
            "a strict tool cannot",
            using(CODE_EXECUTION, FOR_CODE | {"strict": True, "input_schema": CLOSED}),
            using(CODE_EXECUTION, WEATHER | {"strict": True, "input_schema": CLOSED}),
        ),
        (
            "disable_parallel_tool_use",
            using(FOR_CODE, tool_choice=(serial := {"type": "auto", "disable_parallel_tool_use": True})),
            using(WEATHER, tool_choice=serial),
        ),
        (
            "Circular $ref detected",
            using(FOR_CODE | {"input_schema": TREE}),
            using(WEATHER | {"input_schema": TREE}),
        ),
        ("may hold only text", resumed([IMAGE]), resumed([text("ok")])),
    ],
    "agents-and-tools/tool-use/advisor-tool": [
        ("cannot be used as an advisor", advised("claude-opus-4-8"), advised("claude-fable-5")),
        ("cannot be used as an advisor", advised(HAIKU) | {"model": HAIKU}, advised(OPUS) | {"model": HAIKU}),
        ("max_tokens: Input should be", advised(OPUS, max_tokens=1023), advised(OPUS, max_tokens=1024)),
        ("max_tokens: must be at most", advised(OPUS, max_tokens=128_001), advised(OPUS, max_tokens=128_000)),
    ],
    "agents-and-tools/tool-use/define-tools": [
        (
            "input_examples.1 does not fit",
            using(WEATHER | {"input_examples": [{"city": "Oslo"}, {"city": 1}]}),
            using(WEATHER | {"input_examples": [{"city": "Oslo"}]}),
        ),
    ],
    "agents-and-tools/mcp-connector": [
        (
            "tools.0.mcp_toolset.tools: Extra inputs",
            using(
                (toolset := {"type": "mcp_toolset", "mcp_server_name": "docs"}) | {"tools": []},
                mcp_servers=(servers := [{"type": "url", "name": "docs", "url": "https://example.com"}]),
            ),
            using(toolset, mcp_servers=servers),
        ),
    ],
    "build-with-claude/search-results": [
        ("search_result.content: List should", ask([FOUND | {"content": []}]), ask([FOUND])),
        (
            "when web search is enabled",
            ask([FOUND], tools=[WEB_SEARCH]),
            ask([FOUND | {"citations": {"enabled": True}}], tools=[WEB_SEARCH]),
        ),
    ],
    "build-with-claude/task-budgets": [
        (
            "user-configurable task budgets",
            ask(output_config={"task_budget": BUDGET}),
            opus(output_config={"task_budget": BUDGET}),
        ),
    ],
    "build-with-claude/fast-mode": [
        ("the `speed` parameter", opus(speed="fast", model="claude-opus-4-7"), opus(speed="fast")),
    ],
    "build-with-claude/effort-per-message": [
        ("supports per-turn effort", at_effort("low", model="claude-fable-5"), at_effort("low")),
        (
            "messages.1: output_config.effort 'low' differs from the 'high'",
            at_effort(
                "low", **(brief := {"model": "claude-sonnet-5-5", "thinking": {"type": "between_tools"}})
            ),
            at_effort("high", **brief),
        ),
    ],
    "build-with-claude/mid-conversation-system-messages": [
        (
            "messages.1: a turn-scoped system message supports text blocks only",
            opus(HI, system([ADDITION], **SCOPED), tools=[WEATHER]),
            opus(HI, system([ADDITION]), tools=[WEATHER]),
        ),
        (
            "messages.1: output_config is not permitted",
            opus(HI, system("Hm", output_config={"effort": "low"}, **SCOPED)),
            opus(HI, system("Hm", **SCOPED)),
        ),
        (
            "messages.1.content.0: cache_control is not permitted",
            opus(HI, system([text("Hm", **MARK)], **SCOPED)),
            opus(HI, system([text("Hm", **MARK)])),
        ),
        (
            "while a turn is paused",
            opus(HI, assistant(SEARCH), system([ADDITION]), tools=[WEATHER]),
            opus(HI, assistant(SEARCH), system("Hm"), tools=[WEATHER]),
        ),
    ],
    "build-with-claude/context-editing": [
        (
            "must be the first strategy",
            editing(CLEAR_TOOLS, CLEAR_THINKING),
            editing(CLEAR_THINKING, CLEAR_TOOLS),
        ),
    ],
    "build-with-claude/compaction-on-demand": [
        *(
            (phrase, using(WEATHER, compaction=SUMMARIZE, **fields), using(WEATHER, **fields))
            for phrase, fields in {
                "with stop_sequences": {"stop_sequences": ["END"]},
                "with a forced tool_choice": {"tool_choice": {"type": "any"}},
                "with output_config.format": {
                    "output_config": {"format": {"type": "json_schema", "schema": CLOSED}}
                },
                "task_budget.remaining": {"output_config": {"task_budget": BUDGET | {"remaining": 5}}},
                "does not support compaction": {"model": HAIKU},
            }.items()
        ),
        (
            "compaction.instructions: ",
            opus(compaction=SUMMARIZE | {"instructions": "x" * 16_385}),
            opus(compaction=SUMMARIZE | {"instructions": "x" * 16_384}),
        ),
        (
            "cannot be used with a signed",
            editing({"type": "compact_20260112"}, messages=[assistant([SUMMARY]), HI]),
            editing(CLEAR_TOOLS, messages=[assistant([SUMMARY]), HI]),
        ),
    ],
    "build-with-claude/message-threads": [
        ("thread: compaction", opus(thread=CREATE, compaction=SUMMARIZE), opus(thread=CREATE)),
        (
            "thread: compaction and context editing",
            editing(CLEAR_TOOLS, thread=CREATE),
            editing(CLEAR_THINKING | {"keep": "all"}, thread=CREATE),
        ),
        (
            "thread: a maximum of 4",
            ask([text("Hi", **MARK)] * 5, thread=CREATE),
            ask([text("Hi", **MARK)] * 4, thread=CREATE),
        ),
    ],
    "build-with-claude/refusals-and-fallback": [
        (
            "fallbacks.0.model: ",
            opus(fallbacks=[{"model": OPUS}]),
            opus(fallbacks=[{"model": "claude-opus-4-8"}]),
        ),
        ("needs the beta", opus(fallbacks="default"), opus(fallbacks=None)),
    ],
    "the SDK's types": [
        ("status: 'running' is only", running(), running(WEATHER)),
        ("no tool named 'search'", fetching("search"), fetching("get_weather")),
        (
            "fallback_credit_token: ",
            opus(fallback_credit_token={"token": "t"}),
            opus(fallback_credit_token="t"),
        ),
        (
            "compaction.content: String should",
            opus(assistant([SUMMARY | {"content": ""}]), HI),
            opus(assistant([SUMMARY]), HI),
        ),
    ],
    "public reports": [
        (
            "blocked_domains: Empty list of domains is ambiguous",
            using(WEB_SEARCH | {"blocked_domains": []}),
            using(WEB_SEARCH | {"blocked_domains": None}),
        ),
        (
            "cannot be mixed with other content",
            answered([REFERENCE, text("Found.")], tools=[WEATHER]),
            answered([REFERENCE], tools=[WEATHER]),
        ),
        (
            "Could not find search result for citation index",
            opus(HI, assistant([text("Grass", citations=[WEB_CITATION])]), HI),
            opus(HI, assistant([*SEARCH, text("Grass", citations=[WEB_CITATION])]), HI),
        ),
        (
            "system.0: cache_control cannot be set",
            ask(system=[text("", **MARK)]),
            ask(system=[text("Hm", **MARK)]),
        ),
    ],
    "https://github.com/LibreChat-AI/agents/pull/124, and recorded replies with citations": [
        (
            "non-whitespace",
            chat(HI, assistant([text(" ")]), HI),
            chat(HI, assistant([text(" "), text("So")]), HI),
        ),
        (
            "must be non-empty",
            chat(HI, assistant([text(""), text("Grass")]), HI),
            chat(user([DOCUMENT]), assistant([text(""), text("Grass", citations=[CITATION])]), HI),
        ),
    ],
}


def post(http, body, path="/v1/messages", betas=BETAS):
    return http.post(path, json=body, headers={"anthropic-beta": betas})


def assert_refused(response, phrase):
    assert response.status_code == 400, response.text
    assert response.json()["error"]["type"] == "invalid_request_error"
    assert phrase in response.json()["error"]["message"]


@pytest.mark.parametrize("case", EVIDENCED, ids=lambda case: case["name"])
def test_a_request_gets_the_status_that_its_evidence_shows(http, case):
    response = http.post("/v1/messages", json=case["body"], headers=case["headers"])
    assert response.status_code == case["status"], response.text
    assert case.get("phrase", "") in response.text


@pytest.mark.parametrize(
    ("phrase", "refused", "accepted"),
    [pytest.param(*case, id=f"{source}: {case[0]}") for source, cases in CASES.items() for case in cases],
)
def test_a_stated_refusal_and_no_more(http, phrase, refused, accepted):
    assert_refused(post(http, refused), phrase)
    assert (response := post(http, accepted)).status_code == 200, response.text


def test_a_toolset_needs_a_member_and_excludes_the_streaming_beta(http):
    """agents-and-tools/tool-use/tool-reference"""
    clicks = [f"{kind}_click" for kind in ("left", "right", "middle", "double", "triple")]
    mouse = ["left_click_drag", "left_mouse_down", "left_mouse_up", "mouse_move", "cursor_position", "scroll"]
    members = [*clicks, *mouse, "key", "hold_key", "type", "wait", "zoom", "screenshot"]
    off = {name: {"enabled": False} for name in members}
    assert_refused(post(http, using(COMPUTER | {"configs": off})), "at least one member")
    assert post(http, using(COMPUTER | {"configs": off | {"key": None}})).status_code == 200
    assert_refused(post(http, using(COMPUTER), betas="fine-grained-tool-streaming-2025-05-14"), "the beta")


def test_server_tools_cannot_be_counted(http):
    """Public reports."""
    body = {"model": OPUS, "messages": [HI], "tools": [WEATHER, WEB_SEARCH]}
    assert_refused(
        post(http, body, "/v1/messages/count_tokens"), "count_tokens endpoint: web_search_20250305"
    )


def test_a_thread_keeps_its_fixed_fields(http):
    """build-with-claude/message-threads"""
    first = post(http, opus(thread=CREATE, output_config={"effort": "low"})).json()
    thread = {"type": "continue", "previous_message_id": first["id"]}
    error = post(http, opus(thread=thread)).json()["error"]
    assert error["details"]["error_code"] == "thread_fingerprint_mismatch"
    assert error["message"].startswith("output_config: ")
    assert post(http, opus(thread=thread, output_config={"effort": "low"}, max_tokens=9)).status_code == 200


def test_thinking_goes_back_in_its_order(http):
    """api/errors, under "Thinking blocks cannot be modified"."""
    question, fields = user("Search for 'bees'"), {"tools": [WEB_SEARCH], "max_tokens": 2000}
    fields |= {"model": "claude-opus-4-7", "thinking": {"type": "adaptive"}}
    content = post(http, chat(question, **fields)).json()["content"]
    assert post(http, chat(question, assistant(content), HI, **fields)).status_code == 200
    first, second = (at for at, block in enumerate(content) if block["type"] == "thinking")
    content[first], content[second] = content[second], content[first]
    assert_refused(post(http, chat(question, assistant(content), HI, **fields)), "cannot be modified")


@pytest.mark.parametrize(
    "fields",
    [
        # build-with-claude/refusals-and-fallback
        {"fallbacks": [{"model": "claude-opus-4-8"}]},
        # The SDK's types
        {"billing_policy": {"type": "billing_policy", "bill_to": "user_profile"}},
    ],
)
def test_a_batch_takes_neither_fallbacks_nor_another_payer(fields):
    with client_of(batch_seconds=0) as http:
        batch = post(
            http, {"requests": [{"custom_id": "a", "params": opus(**fields)}]}, "/v1/messages/batches"
        )
        outcome = http.get(f"/v1/messages/batches/{batch.json()['id']}/results").json()["result"]
    assert outcome["error"]["error"]["message"].endswith("not supported in a Message Batch")


def test_context_windows_of_older_models(http):
    """build-with-claude/context-windows"""
    for model in ("claude-sonnet-4-5", "claude-sonnet-4-0"):
        assert_refused(post(http, ask("word " * 200_000, model=model)), "> 200000 maximum")
    with client_of(context_window=100) as small:
        older = ask(model="claude-sonnet-4-0")
        assert_refused(post(small, older), "input length and `max_tokens` exceed context limit")
        assert post(small, older, betas="model-context-window-exceeded-2025-08-26").status_code == 200
        assert post(small, ask(model="claude-sonnet-4-5")).status_code == 200


def test_the_beta_that_litellm_documents_is_known():
    with client_of(strict=True) as http:
        assert post(http, ask(), betas="max-tokens-3-5-sonnet-2024-07-15").status_code == 200
