"""Optional fields present, null and empty, and lists of none, one and many."""

import json
from dataclasses import replace
from functools import partial

from msgconform._common.data import load_table
from msgconform.harness.cases import parts
from msgconform.harness.cases.base import REGISTERED, Case, case
from msgconform.harness.cases.parts import (
    CLOCK,
    HELLO,
    MARKED,
    NOTE,
    WEATHER,
    assistant,
    saying,
    streamed,
    text,
    tool_turns,
    user,
)
from msgconform.harness.cases.request_schema import REQUEST, with_nulls
from msgconform.harness.exchange.raw import Intent
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json, as_text

# Within the 32 MB that the API took before it raised its limit, and that Claude Code keeps to.
_LARGE_BODY = 31_000_000
_BLOCKS = "request-blocks.json#/$defs/"
_AWKWARD_SCHEMA = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "type": "object",
    "properties": {
        "stop": {"$ref": "#/$defs/stop"},
        "link": {"type": "string", "format": "uri"},
        "seats": {"type": "integer", "exclusiveMinimum": 0, "maximum": 9, "default": 1},
        "note": {"type": ["string", "null"], "maxLength": 40},
        "fare": {"anyOf": [{"type": "number"}, {"const": "free"}]},
        "tags": {"type": "object", "propertyNames": {"type": "string"}, "additionalProperties": {}},
        "type": {"type": "array", "items": {"type": "string", "pattern": "^[a-z]+$"}, "minItems": 1},
    },
    "$defs": {"stop": {"type": "object", "properties": {"pier": {"enum": [1, 2]}}}},
    "additionalProperties": False,
}
_LONG_NAME = "mcp__harbour-office__" + "look_up_timetable_" * 3
_DEFINED_TOOLS = [
    {"type": "bash_20250124", "name": "bash"},
    {"type": "text_editor_20250728", "name": "str_replace_based_edit_tool", "max_characters": 9000},
    {"type": "memory_20250818", "name": "memory"},
]


def _after_call(call: Json, *results: Json, tools: list[Json] | None = None) -> Json:
    return {
        "messages": tool_turns([text("Let me look."), parts.call() | call], list(results)),
        "tools": tools or [WEATHER],
    }


# Each feature's requests, as the fields that they set. They take turns being streamed.
_VARIANTS: dict[str, list[Json]] = {
    "empty-values": [{"system": ""}, {"system": []}, {"tools": []}, {"stop_sequences": []}, {"metadata": {}}],
    "stop-sequences": [{"stop_sequences": ["\n\nHuman:", "(a+)*[", "終"]}],
    "one-token": [{"max_tokens": 1}, {"max_tokens": 1}],
    # The stop sequences bound a server that takes 0 for no limit.
    "zero-max-tokens": [{"max_tokens": 0, "stop_sequences": [".", "!", "?"]}],
    "sampling": [{"top_p": 0.99}, {"top_k": 5}],
    "service-tier": [{"service_tier": "auto"}, {"service_tier": "standard_only"}],
    "inference-geo": [{"inference_geo": "global"}],
    "speed": [{"speed": "standard"}],
    "assistant-first": [
        {"messages": [assistant("Welcome."), user([HELLO])]},
        {"messages": [user("Hello?"), assistant([]), user([HELLO])]},
    ],
    "images": [saying(parts.image("image/gif") | MARKED, parts.image("image/webp"))],
    "image-transformations": [
        saying(parts.image("image/jpeg") | {"transformations": {"oversized_image": "downsize"}})
    ],
    "documents": [
        saying(parts.document(NOTE) | {"title": "Timetable", "context": "From 2026"} | MARKED),
        saying(parts.block_document(NOTE)),
    ],
    "search-results": [saying(parts.search_result(NOTE, "It is back at six.") | MARKED)],
    "cache-control": [_after_call(MARKED, parts.result() | MARKED)],
    "tool-cache-control": [{"tools": [CLOCK, WEATHER | MARKED]}],
    "tool-results": [
        _after_call({}, parts.result([])),
        _after_call({}, parts.without(parts.result(), "content")),
        _after_call({"input": {}}, parts.result("") | {"is_error": False}),
    ],
    "tool-schemas": [{"tools": [{"type": "custom", "name": "book", "input_schema": _AWKWARD_SCHEMA}]}],
    "many-tools": [
        {
            "tools": [
                {"name": f"{_LONG_NAME}{number}", "input_schema": {"type": "object"}} for number in range(20)
            ]
        }
    ],
    "eager-input": [{"tools": [WEATHER | {"eager_input_streaming": True}], "stream": True}],
    "tool-options": [
        _after_call(
            {"caller": {"type": "direct"}},
            parts.result(),
            tools=[WEATHER | {"input_examples": [{"city": "Rome"}], "allowed_callers": ["direct"]}],
        )
    ],
    "deferred-tools": [
        _after_call(
            {},
            parts.result([{"type": "tool_reference", "tool_name": "get_time"}]),
            tools=[WEATHER, CLOCK | {"defer_loading": True}],
        )
    ],
    "defined-tools": [{"tools": _DEFINED_TOOLS}],
    "async-tools": [
        _after_call(
            {},
            parts.result() | {"status": "completed"},
            tools=[WEATHER, {"type": "wait_20261101", "name": "wait", "max_wait_seconds": 60}],
        )
    ],
}


def _try(feature: str, session: Session) -> None:
    for position, fields in enumerate(_VARIANTS[feature]):
        body = session.brief() | fields
        if feature == "sampling":
            # Some models take only one sampling field at a time.
            body = parts.without(body, "temperature")
        session.reply_to(feature, streamed(body) if position % 2 else body, part=", ".join(fields))


for _feature in _VARIANTS:
    REGISTERED.append(
        Case("requests", f"fields-{_feature}", [f"accepts.{_feature}"], partial(_try, _feature))
    )


@case("requests", "accepts.null-fields")
def nulls(session: Session) -> None:
    calls = [
        with_nulls(_BLOCKS + "text", text("Let me look.")),
        with_nulls(_BLOCKS + "tool_use", parts.call()),
    ]
    messages = tool_turns(calls, [with_nulls(_BLOCKS + "tool_result", parts.result())])
    session.ask("null-fields", session.brief(messages, tools=[WEATHER]), part="in blocks")
    tool = with_nulls("request-tools.json#/$defs/custom", WEATHER)
    body = session.brief(tools=[tool], metadata={"user_id": None})
    # No source says whether the real API takes null for stop_sequences.
    body = with_nulls(REQUEST, body, leaving=("stop_sequences", *load_table("betas")["fields"]))
    session.ask("null-fields", streamed(body), part="at the top level and in a tool")


@case("requests", "accepts.diagnostics")
def diagnostics(session: Session) -> None:
    first = session.reply_to("diagnostics", session.brief(diagnostics={"previous_message_id": None}))
    if message_id := as_text(first.field("id")):
        session.ask("diagnostics", streamed(session.brief(diagnostics={"previous_message_id": message_id})))


@case("requests", "accepts.json-forms", "accepts.large-body")
def body_forms(session: Session) -> None:
    outgoing = session.post(session.brief("Say hello to the café 🙂."))
    data = outgoing.body or b""
    escaped = replace(outgoing, body=json.dumps(json.loads(data), indent=1).encode())
    session.ask("json-forms", escaped.with_headers({"content-type": "application/json; charset=utf-8"}))
    # Spaces between JSON tokens cost nothing.
    session.ask("large-body", replace(outgoing, body=data + b" " * _LARGE_BODY))


@case("requests", "accepts.unknown-beta")
def unknown_beta(session: Session) -> None:
    session.send(
        session.post(session.brief()).with_betas("msgconform-next-2099-01-01"), Intent("unknown-beta")
    )


@case("requests", "message.prefill-not-repeated")
def prefill_continues(session: Session) -> None:
    messages = [user("Describe a harbour."), assistant("Quite my favourite one lies at the mouth of the")]
    session.reply_to("prefill", streamed(session.body(messages, 16)))
