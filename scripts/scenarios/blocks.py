"""Each kind of block and delta, in the orders that were recorded."""

from collections.abc import Iterator

from scripts.scenarios.replies import (
    USAGE,
    Json,
    call,
    delta,
    events_of,
    message,
    server_call,
    stream,
    text,
    thinking,
    whole,
)
from scripts.scenarios.scenario import SCHEMAS, WEATHER, Scenario, recorded

ANSWER = text("It is mild in Oslo, with light rain.")
PLAIN = message(ANSWER)
FOREIGN = message(text("Tromsø: 晴れ 🌤, cafe\u0301\ufeff, 3 °C"))
OSLO, LIMA = call({"city": "Oslo"}), call({"city": "Lima"}, 2)
THINKS = {"thinking": {"type": "enabled", "budget_tokens": 1024}}
THOUGHT = thinking(" The user wants the weather.\nA tool has it.\n")
REDACTED = {"type": "redacted_thinking", "data": "cmVkYWN0ZWQgdGhvdWdodA=="}
WEB_SEARCH = {"type": "web_search_20250305", "name": "web_search"}
_PAGE = {"url": "https://example.com/oslo", "title": "Oslo today"}
_HIT = {"type": "web_search_result", **_PAGE, "encrypted_content": "cGFnZQ==", "page_age": "2 hours ago"}
SEARCH = server_call("web_search", {"query": "weather in Oslo"}, [_HIT])


def scenarios() -> Iterator[Scenario]:
    for group in (_text, _calls, _thinking, _citations, _server_tools, _betas, _unknown):
        yield from group()


def _tool(name: str, **properties: Json) -> Json:
    schema = {"type": "object", "properties": properties}
    return {"name": name, "description": "A tool of the application", "input_schema": schema}


def _text() -> Iterator[Scenario]:
    yield Scenario("text", "text", "A text, unstreamed.", recorded(), whole(PLAIN), system="Be brief.")
    yield Scenario("text-stream", "text-stream", "A text in deltas.", recorded("2570a09cb0fe"), stream(PLAIN))
    pieces = ["  Rain", " ", "ha", "ha", "", "\r\n\n", "0", "\tand sun \n"]
    spaced = message(text("".join(pieces)))
    plain = events_of(spaced)
    events = [*plain[:2], *(delta(0, "text_delta", text=piece) for piece in pieces), *plain[-3:]]
    about = "Deltas that are empty, blank or repeated, in a text with white space at both ends."
    yield Scenario("text-white-space", "text-exact", about, recorded(), stream(spaced, events))
    lookalike = message(text('data: [DONE]\n\nevent: error\ndata: {"type":"message_stop"} C:\\new \\u0041'))
    about = "A text that looks like frames and escapes."
    reply = stream(lookalike, events_of(lookalike, 100))
    yield Scenario("text-like-frames", "text-exact", about, SCHEMAS, reply)
    breaks = message(text("one\u2028two\u2029three\x85four"))
    about = "A text with Unicode's line separators, which end no line of a stream."
    yield Scenario("text-line-separators", "text-exact", about, SCHEMAS, stream(breaks))
    about = "A prompt and a streamed text beyond ASCII."
    prompt = "Været i Tromsø? 天気は? 🌧"
    yield Scenario("text-unicode", "text-exact", about, recorded(), stream(FOREIGN), prompt=prompt)
    long = message(text("rain " * 14_000))
    about = "One event of over 64 KiB, as a search result can be."
    yield Scenario("text-long-line", "long-line", about, SCHEMAS, stream(long, events_of(long, 70_000)))
    several = message(text("It is mild. "), text(""), text("It may rain."))
    about = "Three text blocks, of which one is empty and has no delta."
    yield Scenario("text-blocks", "text-blocks", about, recorded(), stream(several))
    about = "Three text blocks, unstreamed."
    yield Scenario("text-blocks-unstreamed", "text-blocks", about, recorded(), whole(several))
    about = "A stream without any block."
    yield Scenario("no-content", "no-content", about, recorded("a2ab1ec9f414"), stream(message()))
    about = "An unstreamed reply without any block."
    yield Scenario("no-content-unstreamed", "no-content", about, recorded(), whole(message()))


def _calls() -> Iterator[Scenario]:
    preface = text("I will look that up.")
    reply = whole(message(preface, OSLO, LIMA))
    yield Scenario("calls-unstreamed", "tool-call", "A text and two calls, unstreamed.", recorded(), reply)
    reply = stream(message(OSLO | {"caller": {"type": "direct"}}))
    yield Scenario("call", "tool-call", "One streamed call.", recorded("e4e06b1a184a"), reply)
    reply = stream(message(preface, OSLO))
    yield Scenario("call-after-text", "tool-call", "A text, then a call.", recorded("d40d3601cadd"), reply)
    about = "Two calls of one tool."
    yield Scenario("calls-parallel", "parallel-calls", about, recorded(), stream(message(OSLO, LIMA)))
    many = message(*(call({"city": f"Town {min(number, 11)}"}, 20 - number) for number in range(1, 13)))
    about = "Twelve calls, so that indexes have two digits. The last two differ only in their ids."
    yield Scenario("calls-many", "parallel-calls", about, SCHEMAS, stream(many, events_of(many, 50)))
    rounds = stream(message(OSLO)), stream(message(LIMA, number=2))
    about = "A call in each of two turns."
    yield Scenario("calls-two-rounds", "tool-call", about, recorded(), *rounds, system="Be brief.")
    reply, tools = stream(message(call({}, name="getTime"))), [_tool("getTime")]
    about = "A call without arguments, whose only delta is empty."
    yield Scenario("call-no-arguments", "empty-input", about, recorded(), reply, tools=tools)
    values = {
        "no": False,
        "zero": 0,
        "none": None,
        "empty": "",
        "list": [1.5, -2e-7, [], {}],
        "digits": "007",
    }
    tools = [_tool("storeValue", value={})]
    nested = message(
        call({"value": values | {"json": '{"a": 1}', "snake_and_Camel": True}}, name="storeValue")
    )
    about = "An input with every kind of JSON value."
    yield Scenario("call-values", "input-exact", about, SCHEMAS, stream(nested), tools=tools)
    escaped = message(call({"city": 'Å "}" \\ \n\x01 🌧'}))
    about = "An input with a character in each delta, so that escapes are split and spaces stand alone."
    yield Scenario(
        "call-split-escapes", "input-exact", about, SCHEMAS, stream(escaped, events_of(escaped, 1))
    )
    reply = stream(message(call({"value": 2**53 + 1}, name="storeValue")))
    about = "An input with an integer that no double can hold."
    yield Scenario("call-big-integer", "big-integer", about, SCHEMAS, reply, tools=tools)


def _thinking() -> Iterator[Scenario]:
    def one(name: str, about: str, shape: str, *blocks: Json, stop: str = "") -> Scenario:
        return Scenario(name, "thinking", about, shape, stream(message(*blocks, stop=stop)), **THINKS)

    reply = whole(message(THOUGHT, REDACTED, OSLO))
    about = "Thinking, redacted thinking and a call, unstreamed."
    yield Scenario("thinking-unstreamed", "thinking", about, recorded("056e6170c939"), reply, **THINKS)
    yield one("thinking", "Thinking, then text.", recorded("43ebf30e4f9f"), THOUGHT, ANSWER)
    about = "Thinking, text and a call."
    yield one("thinking-call", about, recorded("7eb9087e4e1d"), THOUGHT, text("One moment."), OSLO)
    about = "Thinking with a signature and no text, then a call."
    yield one("thinking-omitted", about, recorded(), thinking(""), OSLO)
    yield one(
        "thinking-redacted", "Redacted thinking, then a call.", recorded("9374cdec3524"), REDACTED, OSLO
    )
    blocks = THOUGHT, text("One moment."), thinking("The city is Oslo.", 2), OSLO
    yield one("thinking-after-text", "Thinking before and after a text, then a call.", recorded(), *blocks)
    about = "Thinking that uses up the limit."
    yield one("thinking-alone", about, recorded("f8d9a3ab406e"), THOUGHT, stop="max_tokens")


def _citations() -> Iterator[Scenario]:
    def document(**source: object) -> Json:
        return {"type": "document", "source": source, "title": "Notes", "citations": {"enabled": True}}

    question = text("What is the weather in Oslo?")
    quoted = {"cited_text": "Mild.", "document_index": 0, "document_title": "Notes"}
    first = {"type": "char_location", **quoted, "start_char_index": 0, "end_char_index": 5}
    second = first | {"cited_text": "Wet.", "start_char_index": 6, "end_char_index": 10}
    cited = message(text("The notes say "), text("mild and wet", first, second), text("."))
    prompt = [document(type="text", media_type="text/plain", data="Mild. Wet."), question]
    about, shape = "A text with two citations, between plain ones", recorded("e8154d3778b2")
    yield Scenario("citations", "citations", f"{about}.", shape, stream(cited), prompt=prompt)
    about += ", unstreamed."
    yield Scenario("citations-unstreamed", "citations", about, shape, whole(cited), prompt=prompt)

    blocks, named = {"start_block_index": 0, "end_block_index": 1}, {"source": "notes", "title": "Notes"}
    found = {"type": "search_result_location", "cited_text": "Wet.", "search_result_index": 0}
    cited = message(
        text("Mild, ", {"type": "page_location", **quoted, "start_page_number": 1, "end_page_number": 2}),
        text("yes, ", {"type": "content_block_location", **quoted, **blocks, "document_index": 1}),
        text("and wet.", found | named | blocks),
    )
    prompt = [
        document(type="url", url="https://example.com/notes.pdf"),
        document(type="content", content=[text("Mild.")]),
        {"type": "search_result", **named, "content": [text("Wet.")], "citations": {"enabled": True}},
        question,
    ]
    about = "Citations of a page, of a block and of a search result."
    yield Scenario("citations-other-kinds", "citations", about, SCHEMAS, stream(cited), prompt=prompt)


def _server_tools() -> Iterator[Scenario]:
    def one(name: str, about: str, shape: str, reply: Json, *tools: Json) -> Scenario:
        return Scenario(name, "server-tools", about, shape, stream(reply), tools=list(tools))

    citation = {
        "type": "web_search_result_location",
        "cited_text": "Mild.",
        **_PAGE,
        "encrypted_index": "MQ==",
    }
    usage = USAGE | {"server_tool_use": {"web_search_requests": 1, "web_fetch_requests": 0}}
    searched = message(*SEARCH, text("It is mild.", citation), usage=usage)
    yield one(
        "web-search", "A search and a text that cites it.", recorded("666cbae94958"), searched, WEB_SEARCH
    )
    about, shape = "A search and a text that cites it, unstreamed.", recorded("7d54c36d1c69")
    yield Scenario("web-search-unstreamed", "server-tools", about, shape, whole(searched), tools=[WEB_SEARCH])
    error = {"type": "web_search_tool_result_error", "error_code": "max_uses_exceeded"}
    reply = message(*server_call("web_search", {"query": "Oslo"}, error), ANSWER)
    yield one("web-search-failed", "A search whose result is an error object.", SCHEMAS, reply, WEB_SEARCH)
    reply = message(text("I will search. "), *SEARCH, text("Now the tool."), OSLO)
    about = "A search between texts, then a call for the client."
    yield one("web-search-then-call", about, recorded("d51b9663a138"), reply, WEB_SEARCH, WEATHER)

    page = {"type": "document", "source": {"type": "text", "media_type": "text/plain", "data": "Mild."}}
    fetched = {"type": "web_fetch_result", "url": _PAGE["url"], "retrieved_at": "2026-01-01T00:00:00Z"}
    fetch = server_call(
        "web_fetch", {"url": _PAGE["url"]}, fetched | {"content": page | {"title": "Oslo"}}, 4
    )
    tools = [tool := {"type": "web_fetch_20250910", "name": "web_fetch"}]
    yield one("web-fetch", "A fetched page.", recorded("10dea8e0b82c"), message(*fetch, ANSWER), tool)

    output = {"stdout": "4\n", "stderr": "", "return_code": 0, "content": []}
    ran = {"type": "bash_code_execution_result", **output}
    created = {"type": "text_editor_code_execution_create_result", "is_file_update": False}
    edit = {"command": "create", "path": "/tmp/a", "file_text": "4"}
    reply = message(
        *server_call("text_editor_code_execution", edit, created),
        *server_call("bash_code_execution", {"command": "cat /tmp/a"}, ran, 2),
        *server_call("code_execution", {"code": "print(4)"}, {"type": "code_execution_result", **output}, 3),
        ANSWER,
        container={"id": "container_01Scenario", "expires_at": "2026-01-01T00:00:00Z"},
    )
    tools.append(tool := {"type": "code_execution_20250825", "name": "code_execution"})
    yield one("code-execution", "Three kinds of code execution.", recorded("8a310e4c5479"), reply, tool)

    about, both = "A fetched page and code execution, unstreamed.", message(*fetch, *reply["content"])
    yield Scenario("server-tools-unstreamed", "server-tools", about, recorded(), whole(both), tools=tools)

    references = [{"type": "tool_reference", "tool_name": "get_weather"}]
    outcome = {"type": "tool_search_tool_search_result", "tool_references": references}
    search = server_call("tool_search_tool_regex", {"pattern": "weather"}, outcome, kind="tool_search")
    tool = {"type": "tool_search_tool_regex_20251119", "name": "tool_search_tool_regex"}
    about = "A search for a tool, then a call of it."
    yield one("tool-search", about, recorded("2c5ba3961106"), message(*search, OSLO), tool, WEATHER)


def _betas() -> Iterator[Scenario]:
    use = {"type": "mcp_tool_use", "id": "mcptoolu_01Scenario", "name": "forecast", "server_name": "weather"}
    result = {
        "type": "mcp_tool_result",
        "tool_use_id": use["id"],
        "is_error": False,
        "content": [text("Mild")],
    }
    reply = stream(message(use | {"input": {"city": "Oslo"}}, result, ANSWER))
    servers = [{"type": "url", "name": "weather", "url": "https://example.com/mcp"}]
    about = "A call that the server makes to an MCP server."
    yield Scenario("mcp", "beta-blocks", about, recorded("23e7c402128b"), reply, mcp_servers=servers)
    reply = stream(message({"type": "compaction", "content": "The user asked about Oslo."}, ANSWER))
    about, edits = "A summary in a compaction_delta.", {"edits": [{"type": "compact_20260112"}]}
    shape = recorded("b4be1083574b")
    yield Scenario("compaction", "beta-blocks", about, shape, reply, context_management=edits)
    advice = server_call("advisor", {}, {"type": "advisor_result", "text": "Say that it is mild."})
    tools = [{"type": "advisor_20260301", "name": "advisor", "model": "claude-opus-4-8"}]
    reply = stream(message(*advice, ANSWER))
    yield Scenario(
        "advisor", "beta-blocks", "An advisor's answer.", recorded("02d174a2d322"), reply, tools=tools
    )


def _unknown() -> Iterator[Scenario]:
    def one(name: str, about: str, reply: Json, events: list[Json]) -> Scenario:
        return Scenario(name, name, about, "versioning docs", stream(reply, events))

    plain, news = events_of(PLAIN), {"type": "forecast_notice", "text": "Not part of the reply."}
    about = "An event of a new type, within a block and after it."
    yield one("unknown-event", about, PLAIN, [*plain[:3], news, *plain[3:-2], news, *plain[-2:]])
    events = [*plain[:3], delta(0, "emphasis_delta", level=2), *plain[3:]]
    yield one("unknown-delta", "A delta of a new type in a text block.", PLAIN, events)
    reply = message({"type": "forecast_map", "region": "Oslo"}, ANSWER)
    yield one("unknown-block", "A block of a new type before a text.", reply, events_of(reply))
    about = "A block of a new type before a text, unstreamed."
    yield Scenario("unknown-block-unstreamed", "unknown-block", about, "versioning docs", whole(reply))
    extra = {"x_new": {"level": 1}}
    reply = message(ANSWER | extra, usage=USAGE | extra, **extra)
    events = [event | extra for event in events_of(reply)]
    for event in events[2:-3]:
        event["delta"] |= extra
    yield one(
        "unknown-fields", "A new field in the message, its block, its usage and each event.", reply, events
    )
