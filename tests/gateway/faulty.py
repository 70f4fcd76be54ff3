"""Faulty gateways, each with the case that shows its fault and the only gateway rules that it may trip."""

import json
from unicodedata import normalize

from tests.gateway.other_protocols import ToGemini, ToResponses
from tests.gateway.proxy import Proxy
from tests.gateway.translator import Translator

ERROR = b'event: error\ndata: {"type":"error","error":{"type":"api_error","message":"?"}}\n\n'
END_TURN = (
    b'event: message_delta\ndata: {"type":"message_delta","delta":{"stop_reason":"end_turn"},'
    b'"usage":{"output_tokens":9}}\n\nevent: message_stop\ndata: {"type":"message_stop"}\n\n'
)


def lists_in(value):
    if isinstance(value, list):
        yield value
    for member in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from lists_in(member)


def objects_in(body):
    return [body, *(one for members in lists_in(body) for one in members if isinstance(one, dict))]


def editing(change, having=lambda _: True):
    return lambda body: [change(one) for one in objects_in(body) if having(one)]


def without_key(key):
    return editing(lambda one: one.pop(key, None))


def without_blocks(kind, key="type"):
    def drop(body):
        for members in lists_in(body["messages"]):
            members[:] = [one for one in members if not (isinstance(one, dict) and one.get(key) == kind)]

    return drop


def in_results(change):
    return editing(
        change, lambda one: one.get("type") == "tool_result" and isinstance(one.get("content"), list)
    )


def hoist_system(body):
    body["messages"].sort(key=lambda turn: turn["role"] != "system")


def keep_first_text(body):
    for turn in body["messages"]:
        if isinstance(turn["content"], list) and [one["type"] for one in turn["content"]] == ["text", "text"]:
            del turn["content"][1:]


def swap_results(body):
    first, second, *_ = body["messages"][-1]["content"]
    first["content"], second["content"] = second["content"], first["content"]


def in_tool_messages(change):
    return editing(change, lambda one: one.get("role") == "tool")


def first_event(chunk):
    return b"".join(chunk.partition(b"\n\n")[:2])


def dropping(name):
    return lambda members: members.pop(name, None)


def request(rule, case, change):
    return Proxy(request=change), case, rule


def chat_request(rule, case, change):
    return Translator(request=change), case, rule


def reply(rule, case, pattern, replacement):
    return Proxy(reply=(pattern, replacement)), case, rule


def fragile(quirk):
    return Translator(quirk), f"gateway::quirk-{quirk}", f"quirk.{quirk}"


def refused(kind, gateway):
    return gateway, f"gateway::provider-{kind}", f"forward.provider-{kind}"


def mark_last_message(chat):
    chat["messages"][-1]["cache_control"] = {"type": "ephemeral"}


STATE = "gateway::conversation-state"
TALK, LOOP, OWN = (
    "gateway::forward-conversation",
    "gateway::forward-tool-loop",
    "gateway::forward-markers-and-unknowns",
)
CALLS, REASONING, CACHED = (
    "gateway::relay-text-and-calls",
    "gateway::relay-reasoning",
    "gateway::relay-cached-tokens",
)
LONG, TOOLS = "gateway::forward-long-session", "gateway::forward-tools"
FAULTY = {
    # Requests, to a Messages backend
    "system-cut": request("forward.system", TALK, lambda body: body["system"].pop()),
    "inline-system-dropped": request(
        "forward.system-role", "gateway::forward-system-role", without_blocks("system", "role")
    ),
    "inline-system-hoisted": request("forward.system-role", "gateway::forward-system-role", hoist_system),
    "second-text-dropped": request("forward.text", TALK, keep_first_text),
    "blocks-reversed": request("forward.order", TALK, lambda body: body["messages"][0]["content"].reverse()),
    "image-dropped": request("forward.images", "requests::image-in-user", without_blocks("image")),
    "image-mislabelled": request(
        "forward.images",
        "requests::image-in-user",
        editing(lambda one: one["source"].update(media_type="image/png"), lambda one: "source" in one),
    ),
    "document-dropped": request(
        "forward.documents", "requests::fields-documents", without_blocks("document")
    ),
    "call-input-dropped": request(
        "forward.tool-calls",
        TALK,
        editing(lambda one: one["input"].pop("days", None), lambda one: "input" in one),
    ),
    "results-swapped": request("forward.tool-results", TALK, swap_results),
    "tool-result-image-dropped": request(
        "forward.tool-result-media",
        "requests::image-in-tool-result",
        in_results(
            lambda one: one.update(content=[part for part in one["content"] if part["type"] == "text"])
        ),
    ),
    "is-error-dropped": request("forward.is-error", LOOP, without_key("is_error")),
    "thinking-history-dropped": request("forward.thinking-history", LOOP, without_blocks("thinking")),
    "redacted-thinking-dropped": request(
        "forward.thinking-history", LOOP, without_blocks("redacted_thinking")
    ),
    "history-signature-dropped": request("forward.thinking-history", LOOP, without_key("signature")),
    "title-dropped": request("forward.other-blocks", "requests::fields-documents", without_key("title")),
    "tool-reference-dropped": request(
        "forward.other-blocks", "requests::fields-deferred-tools", without_blocks("tool_reference")
    ),
    "tools-reversed": request("forward.order", CALLS, lambda body: body["tools"].reverse()),
    "last-tool-dropped": request("forward.tools", CALLS, lambda body: body["tools"].pop()),
    "description-dropped": request("forward.tools", CALLS, without_key("description")),
    "required-dropped": request(
        "forward.tool-schemas", CALLS, lambda body: body["tools"][0]["input_schema"].pop("required")
    ),
    "strict-dropped": request("forward.tool-schemas", "tools::strict", without_key("strict")),
    "tool-choice-none-as-auto": request("forward.tool-choice", "tools::choice-none", dropping("tool_choice")),
    "max-tokens-raised": request("forward.max-tokens", CALLS, lambda body: body.update(max_tokens=4096)),
    "stop-sequences-ignored": request("forward.stop-sequences", "stop::sequence", dropping("stop_sequences")),
    "zero-temperature-dropped": request("forward.sampling", "stop::max-tokens", dropping("temperature")),
    "thinking-dropped": request("forward.thinking", LOOP, dropping("thinking")),
    "output-schema-dropped": request(
        "forward.output-schema", "output::legacy-field", dropping("output_format")
    ),
    "cache-control-dropped": request("forward.cache-control", OWN, without_key("cache_control")),
    "ttl-dropped": request(
        "forward.cache-control", OWN, lambda body: body["system"][0]["cache_control"].pop("ttl")
    ),
    "unknown-field-dropped": request("forward.other-fields", OWN, dropping("added_next_year")),
    "effort-dropped": request("forward.other-fields", "thinking::adaptive", dropping("output_config")),
    "metadata-dropped": request("forward.metadata", "requests::metadata", dropping("metadata")),
    "old-turns-dropped": request(
        "forward.text", LONG, lambda body: body.update(messages=body["messages"][-101:])
    ),
    "long-result-cut": request(
        "forward.tool-results",
        LONG,
        editing(lambda one: one.update(content=one["content"][:10_000]), lambda one: "tool_use_id" in one),
    ),
    "old-image-dropped": request("forward.images", LONG, without_blocks("image")),
    "old-thinking-dropped": request("forward.thinking-history", LONG, without_blocks("thinking")),
    "text-normalised": request(
        "forward.text",
        TALK,
        lambda body: body["messages"][2].update(content=normalize("NFC", body["messages"][2]["content"])),
    ),
    "title-parameter-dropped": request(
        "forward.tool-schemas",
        TOOLS,
        lambda body: body["tools"][0]["input_schema"]["properties"].pop("title"),
    ),
    "tools-capped": request("forward.tools", TOOLS, lambda body: body.update(tools=body["tools"][:128])),
    "system-doubled": request(
        "forward.nothing-repeated", TALK, lambda body: body.update(system=body["system"] * 2)
    ),
    "stop-added": request("forward.nothing-imposed", CALLS, lambda body: body.update(stop_sequences=["```"])),
    "call-forced": chat_request(
        "forward.nothing-imposed",
        CALLS,
        lambda chat: chat.update(tool_choice="required") if chat["max_completion_tokens"] > 999 else None,
    ),
    "temperature-added": request(
        "forward.no-own-defaults", CALLS, lambda body: body.setdefault("temperature", 0.7)
    ),
    "success-as-error": request(
        "forward.is-error",
        TALK,
        editing(lambda one: one.update(is_error=True), lambda one: "tool_use_id" in one),
    ),
    "beta-dropped": (Proxy(headers=dropping("anthropic-beta")), OWN, "forward.beta-header"),
    "version-dropped": (Proxy(headers=dropping("anthropic-version")), TALK, "forward.version-header"),
    # Requests, to a Chat Completions backend
    "chat-system-as-user": chat_request(
        "forward.system",
        TALK,
        editing(lambda one: one.update(role="user"), lambda one: one.get("role") == "system"),
    ),
    "chat-result-unpaired": chat_request(
        "forward.tool-results", TALK, in_tool_messages(lambda one: one.update(tool_call_id="other"))
    ),
    "chat-arguments-as-object": chat_request(
        "forward.tool-calls",
        TALK,
        editing(
            lambda one: one["function"].update(arguments=json.loads(one["function"]["arguments"])),
            lambda one: "arguments" in one.get("function", ()),
        ),
    ),
    "chat-pdf-dropped": chat_request(
        "forward.documents", "requests::document-in-user", without_blocks("file")
    ),
    "chat-choice-dropped": chat_request(
        "forward.tool-choice", "tools::choice-forced", dropping("tool_choice")
    ),
    "chat-parallel-dropped": chat_request(
        "forward.tool-choice", "tools::parallel", dropping("parallel_tool_calls")
    ),
    "chat-parallel-forbidden": chat_request(
        "forward.tool-choice",
        "tools::choice-forced",
        lambda chat: chat.get("stream") and "tool_choice" in chat and chat.update(parallel_tool_calls=False),
    ),
    "chat-limit-dropped": chat_request("forward.max-tokens", TALK, dropping("max_completion_tokens")),
    "chat-stop-dropped": chat_request("forward.stop-sequences", "stop::sequence", dropping("stop")),
    "chat-schema-dropped": chat_request(
        "forward.output-schema", "output::format", dropping("response_format")
    ),
    "chat-reasoning-dropped": chat_request("forward.reasoning", LOOP, dropping("reasoning_effort")),
    # Replies
    "reply-as-error": (
        Proxy(reply=(rb'(?s).*"stop_reason":"refusal".*', ERROR)),
        "gateway::relay-stop-reasons",
        "relay.reply",
    ),
    "blank-deltas-dropped": reply("relay.text", CALLS, rb'"text":"(\\n| )+"', b'"text":""'),
    "word-dropped": reply("relay.text", CACHED, rb"ferry", b""),
    "reasoning-dropped": reply("relay.thinking", REASONING, rb'"thinking":"tide"', b'"thinking":""'),
    "signature-altered": reply("relay.signatures", REASONING, rb"\+/8=", b"-_8"),
    "number-rounded": reply("relay.large-integers", CALLS, rb"9007199254740993", b"9007199254740992"),
    "call-renamed": reply("relay.tool-calls", CALLS, rb'"name":"get_tide"', b'"name":"tide"'),
    "argument-altered": reply("relay.tool-calls", CALLS, rb"12\.5", b"12"),
    "long-argument-altered": reply("relay.tool-calls", "gateway::relay-long-arguments", rb"299", b"29"),
    "ids-rewritten": reply("relay.tool-ids", CALLS, rb"toolu_", b"toolu_x"),
    "citation-altered": reply(
        "relay.blocks", "citations::plain-text", rb'"document_title":"', b'"document_title":"x'
    ),
    "cut-as-end-turn": reply(
        "relay.stop-reason", "gateway::relay-stop-reasons", rb':"max_tokens"', b':"end_turn"'
    ),
    "output-recounted": reply("relay.usage", CALLS, rb'"output_tokens":419', b'"output_tokens":400'),
    "cache-hits-unreported": reply("relay.cached-tokens", CACHED, rb":4096", b":0"),
    "cache-double-counted": (Translator("cache-double-counted"), CACHED, "relay.cached-tokens"),
    "new-field-dropped": reply("relay.other-fields", CACHED, rb"added_next_year", b"x"),
    "advice-dropped": (
        Proxy(reply_headers=dropping("x-should-retry")),
        "gateway::failure-refusal",
        "relay.headers",
    ),
    "stale-content-encoding": (
        Proxy(reply_headers=dropping("content-encoding")),
        "gateway::quirk-gzip",
        "quirk.gzip",
    ),
    # Awkward backends
    "rest-of-chunk-lost": (Proxy(per_chunk=first_event), "gateway::quirk-one-chunk", "quirk.one-chunk"),
    "event-without-data": (
        Proxy(per_chunk=lambda chunk: chunk * 2 if chunk == b"\n" else chunk),
        "gateway::quirk-byte-by-byte",
        "quirk.byte-by-byte",
    ),
    "blocks-overlap": (Translator("blocks-overlap"), *fragile("interleaved-calls")[1:]),
    "delta-after-block-stop": (Translator("delta-after-block-stop"), *fragile("interleaved-calls")[1:]),
    "utf8-split": fragile("byte-by-byte"),
    "no-closing-events": fragile("no-done"),
    "streamed-input-lost": fragile("whole-calls"),
    "end-turn-with-tool-use": fragile("stop-after-calls"),
    **{
        quirk: fragile(quirk)
        for quirk in (
            *("gzip", "comments", "crlf", "no-space", "long-line", "line-separators", "empty-deltas"),
            *(
                "empty-reply",
                "interleaved-calls",
                "text-between-calls",
                "text-inside-call",
                "foreign-call-ids",
            ),
            *("repeated-finish", "finish-with-text", "late-usage", "missing-usage", "shared-chunks"),
        )
    },
    # Providers, and second turns
    **{
        quirk: (Translator("joined-calls", provider="ollama"), *fragile(quirk)[1:])
        for quirk in ("same-index", "no-index")
    },
    "refusal-as-empty": (Translator("refusal-text", provider="openai"), *fragile("refusal-text")[1:]),
    "blocked-as-empty": (ToGemini("blocked-prompt"), *fragile("blocked-prompt")[1:]),
    "marker-to-openai": refused("fields", Translator(request=mark_last_message, provider="openai")),
    "stop-to-responses": refused("fields", ToResponses(request=lambda body: body.update(stop=[]))),
    "image-in-tool-message": refused("media", Translator("image-in-tool-message", provider="openai")),
    "image-between-results": refused("pairing", Translator("image-between-results", provider="openai")),
    "five-stops": refused("limits", Translator("every-stop", provider="openai")),
    "whole-schema-to-gemini": refused("schemas", ToGemini("whole-schema")),
    "reasoning-not-returned": (
        Translator(request=without_key("reasoning_content"), provider="deepseek"),
        STATE,
        "forward.provider-state",
    ),
    "signature-not-returned": (
        Translator(request=without_key("extra_content"), provider="gemini"),
        STATE,
        "forward.provider-state",
        "forward.state-kept",
    ),
    "signature-skipped": (ToGemini("state-dropped"), STATE, "forward.state-kept"),
    "encrypted-reasoning-dropped": (ToResponses("state-dropped"), STATE, "forward.state-kept"),
    # Failing backends
    "cut-as-success": (Proxy(after_a_break=END_TURN), "gateway::failure-cut", "failure.never-success"),
    "stall-as-success": (Proxy(after_a_break=END_TURN), "gateway::failure-stall", "failure.never-success"),
    "failure-as-end-turn": (
        Translator("failure-as-end-turn"),
        "gateway::failure-in-stream",
        "failure.never-success",
    ),
    "early-end-as-success": (
        Translator("failure-as-end-turn"),
        "gateway::failure-early-end",
        "failure.never-success",
    ),
    "error-body-as-success": (
        Translator("error-as-empty"),
        "gateway::failure-in-stream",
        "failure.never-success",
    ),
    "failure-as-silent-eof": (Proxy(after_a_break=b""), "gateway::failure-cut", "failure.signalled"),
    "error-event-dropped": reply(
        "failure.signalled", "gateway::failure-in-stream", rb"event: error\n.*\n\n", b""
    ),
    "client-error-as-5xx": (Proxy(statuses={400: 502}), "gateway::failure-refusal", "failure.retry-kept"),
    "rate-limit-as-400": (Proxy(statuses={429: 400}), "gateway::failure-rate-limit", "failure.retry-kept"),
    "refusal-as-event": (
        Translator("refusal-as-event"),
        "gateway::failure-rate-limit",
        "failure.status-kept",
        "failure.retry-after-kept",
    ),
    "overloaded-as-500": (Proxy(statuses={529: 500}), "gateway::failure-overloaded", "failure.status-kept"),
    "retry-after-dropped": (
        Proxy(reply_headers=dropping("retry-after")),
        "gateway::failure-rate-limit",
        "failure.retry-after-kept",
    ),
    "wording-lost": reply(
        "failure.wording-kept", "gateway::failure-refusal", rb"Invalid `signature`", b"Upstream error"
    ),
    "overflow-unrecognisable": (
        Translator("overflow"),
        "gateway::failure-overflow",
        "failure.overflow-recognisable",
    ),
    # Flow
    "whole-stream-buffered": (Proxy(buffers=True), "gateway::flow-text", "flow.text"),
    "silent-tool-arguments": (Proxy(buffers=True), "gateway::flow-tool-input", "flow.tool-input"),
    "pings-dropped": reply("flow.pings", "gateway::flow-pings", rb"event: ping\n.*\n\n", b""),
    "hang-up-ignored": (Proxy(reads_on=True), "gateway::flow-hang-up", "flow.hang-up"),
}
