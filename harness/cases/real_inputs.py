"""What real clients send, packed into few requests. The session takes apart any that is refused.

`scripts/input_traits.py` names each trait of real requests that is missing here.
"""

import json
from functools import reduce
from itertools import cycle

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import MARKED, WEATHER, assistant, result, streamed, text, user
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.cases.tool_values import check_copy, recording
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.exchange.refusal import is_refusal
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_STRING, _OBJECT = {"type": "string"}, {"type": "object"}
_SAFE_INTEGER = 2**53 - 1
_DEPTH = 12
_FORMATS = (
    "date-time",
    "date",
    "time",
    "duration",
    "email",
    "uuid",
    "ipv4",
    "uri-reference",
    "binary",
    "path",
)


def _object(**properties: object) -> Json:
    return {"type": "object", "properties": properties}


def _tool(name: str, schema: Json = _OBJECT, **fields: object) -> Json:
    return {"name": name, "input_schema": schema, **fields}


_FROM_ZOD = (
    {"$schema": "http://json-schema.org/draft-07/schema#"}
    | _object(
        line={"type": "integer", "minimum": -_SAFE_INTEGER, "maximum": _SAFE_INTEGER},
        share={"type": "number", "minimum": 0, "exclusiveMaximum": 1.5, "multipleOf": 0.25, "default": 0.5},
        script=_STRING | {"minLength": 1, "maxLength": 2**19, "default": ""},
        mail=_STRING | {"pattern": r"^(?!\.)(?=.*@)(?:[\w.+-]+)@[^\s@]{1,255}$"},
        code=_STRING | {"pattern": r"\d+"},
        stop={"$ref": "#/definitions/stop"},
        again={"$ref": "#/properties/share"},
        never={"anyOf": [{"not": {}}, _STRING]},
        anything={},
    )
    | {"definitions": {"stop": _STRING}, "required": [], "additionalProperties": True}
)
_FROM_PYDANTIC = _object(
    note={"anyOf": [_STRING, {"type": "null"}], "default": None, "title": "Note", "description": ""},
    route={"allOf": [{"$ref": "#/$defs/Leg"}], "deprecated": True},
    craft={"oneOf": [_object(kind={"const": "tug"}), _object(kind={"const": 2})]}
    | {"discriminator": {"propertyName": "kind"}},
    point={"type": "array", "prefixItems": [{"type": "number"}, _STRING], "minItems": 2, "maxItems": 2},
    seats={"type": "integer", "minimum": 1},
    flags={"type": "array", "items": {}, "uniqueItems": True, "default": [], "examples": [["a"]]},
    **{name: _STRING | {"format": name} for name in _FORMATS},
) | {"$defs": {"Leg": _object(next={"$ref": "#/$defs/Leg"})}, "title": "Booking", "description": "A booking"}
_FROM_MCP_SERVERS = _object(
    level={"type": "integer", "format": "int32", "enum": [0, 1, -1], "nullable": True},
    mode={"type": ["string", "null"], "enum": ["", "a b", None]},
    sure={"type": "boolean", "enum": [True], "default": True, "readOnly": False},
    rows={"type": "array"},
    labels=_OBJECT | {"patternProperties": {"^x-": _STRING}, "minProperties": 1, "default": {}},
    free=True,
    blob=_STRING | {"contentEncoding": "base64", "x-origin": "scanner", "$comment": "raw"},
    pair=_object(a=_STRING) | {"if": {"required": ["a"]}, "then": {"maxProperties": 2}},
    deep=reduce(lambda inner, _: _object(of=inner), range(_DEPTH), _STRING),
) | {"$defs": {}, "strict": True}
_PROPERTY_NAMES = ("-i", "_id", "pier.id", "page-size", "dryRun", "2fa", "long_name_" * 6 + "four")
_TOOL_NAMES = (
    "a",
    "_hidden",
    "7zip",
    "Get-Time",
    "get-time",
    "web_search",
    "bash",
    "mcp__" + "pier_" * 24 + "end",
)
# One more than OpenAI takes.
_MANY_TOOLS = 129
# As other providers and the clouds make them, which a session keeps when its model is changed.
_CALL_IDS = (
    *("call_Zx81QmT4vB7nLk20aPw9RcYe", "0", "Ab3dE6gH9", "functions_Read_1", "toolu_bdrk_01Quay"),
    *("3f2b8c1e-7d4a-4e9b-a6c5-0b1d2e3f4a5b", "fc_" + "5e" * 30 + "0"),
)
_PARALLEL_CALLS = 16
# They mean something to SSE, JSON, templates, shells or the replacement strings of regular expressions.
_TO_COPY: Json = {
    "type": 'event: error\ndata: {"type":"message_stop"}\n\n: ping',
    "default": "{{ name }} ${HOME} $& %s \\u0041 \u2028",
    "name": '{"pier": [1, 2]}',
    "input": "null",
}


@case("inputs", "accepts.real-schemas")
def schemas(session: Session) -> None:
    named = _object(**dict.fromkeys(_PROPERTY_NAMES, _STRING)) | {"required": list(_PROPERTY_NAMES[:2])}
    tools = [
        _tool("measure", _FROM_ZOD, description=""),
        _tool("book", _FROM_PYDANTIC),
        _tool("label", _FROM_MCP_SERVERS),
        _tool("find", named),
    ]
    session.ask("real-schemas", streamed(session.brief(tools=tools)))


@case("inputs", "accepts.mcp-tool-lists")
def tool_names(session: Session) -> None:
    with session.attempt("accepts.mcp-tool-lists"):
        session.ask("mcp-tool-lists", session.brief(tools=[_tool(name, _object()) for name in _TOOL_NAMES]))
    session.ask("mcp-tool-lists", session.brief(tools=[_tool(f"t{number}") for number in range(_MANY_TOOLS)]))


def _call(call_id: str, name: str = "get_weather", **arguments: object) -> Json:
    return {"type": "tool_use", "id": call_id, "name": name, "input": arguments}


@case("inputs", "accepts.agent-history")
def agent_history(session: Session) -> None:
    ids = [*_CALL_IDS, *(f"toolu_{number}" for number in range(_PARALLEL_CALLS - len(_CALL_IDS)))]
    calls = [_call(one) for one in ids]
    outputs = cycle(["ok", '{"ok": true}', " 1\tfog\n"])
    results = [result(output, one) for one, output in zip(reversed(ids), outputs, strict=False)]
    retired = _call("toolu_old", "Retired", line=7, big=_SAFE_INTEGER, all=True, to=None, at={"x": [0.5]})
    messages = [
        user([text("<system-reminder>\nBe brief.\n</system-reminder>\n"), text('{"task": "weather"}')]),
        assistant("I will look."),
        assistant(calls),
        user(results[:-1]),
        user([results[-1], text("\nGo on. "), text("```sh\nls\n```")]),
        assistant([retired]),
        user([result("<tool_use_error>No such tool</tool_use_error>", "toolu_old") | {"is_error": True}]),
    ]
    session.ask("agent-history", streamed(session.brief(messages, tools=[WEATHER])))
    # A request for a summary or a title has the calls, but no tools.
    session.ask(
        "agent-history", session.brief([*parts.tool_turns(), assistant("Sunny."), user("Sum it up.")])
    )


@case("inputs")
def beside_results(session: Session) -> None:
    """What a user attaches while a tool runs, and the tools that a search has loaded."""
    note, picture = parts.document("Noon."), parts.image()
    for feature, blocks in (("images", [picture]), ("documents", [note]), ("images", [picture, note])):
        with session.attempt():
            turns = parts.tool_turns(results=[result(), *blocks])
            session.ask(feature, session.brief(turns, tools=[WEATHER]), part="after a tool result")
    deferred = [_tool(name, _object(), defer_loading=True) for name in ("moor", "sail")]
    found = result([{"type": "tool_reference", "tool_name": tool["name"]} for tool in deferred])
    turns = parts.tool_turns(results=[found, text("Loaded.")])
    session.ask("deferred-tools", session.brief(turns, tools=[WEATHER, *deferred]))


@case("inputs", "accepts.server-tool-history")
def server_tool_history(session: Session) -> None:
    """Failed uses, since only the server can write the results of the others."""
    blocks: list[Json] = []
    for name, arguments in (
        ("web_search", {"query": "tides"}),
        ("web_fetch", {"url": "https://example.com/"}),
    ):
        use = {"type": "server_tool_use", "id": f"srvtoolu_{name}", "name": name, "input": arguments}
        failure = {"type": f"{name}_tool_result_error", "error_code": "unavailable"}
        answer = {"type": f"{name}_tool_result", "tool_use_id": use["id"], "content": failure}
        blocks += [use, answer, text("That failed.")]
    turns = [user("When is high tide?"), assistant(blocks), user("Say hello.")]
    session.ask("server-tool-history", session.brief(turns))


@case("inputs", "accepts.legal-limits")
def limits(session: Session) -> None:
    with session.attempt():
        marked = user([text(words) | MARKED for words in ("One.", "Two.", "Three.", "Say hello.")])
        session.ask("cache-control", session.brief([marked]), part="four markers")
    body = session.brief(
        parts.tool_turns([text("Let me look."), _call("toolu_01", "get_" * 50)]), tools=[WEATHER]
    )
    extremes: dict[str, Json] = {
        "stop-sequences": {"stop_sequences": ["@", "#" * 2499]},
        "metadata": {"metadata": {"user_id": "u" * 512}},
    }
    for feature in (one for one in extremes if one not in session.settings.profile.lacks):
        body |= extremes[feature]
    session.ask("legal-limits", body)


@case("inputs")
def copied_markup(session: Session) -> None:
    body = session.body(f"Repeat exactly: {' '.join(_TO_COPY.values())} {json.dumps(_TO_COPY['type'])}", 96)
    compare_forms(session, "awkward-text", body, session.reply_to("awkward-text", body))
    check_copy(session, recording(session, _TO_COPY, 160))


@case("inputs", "tool.predefined-recognised")
def predefined_tool(session: Session) -> None:
    """Declared but not used, so no search is billed."""
    search = {"type": "web_search_20250305", "name": "web_search", "max_uses": 8}
    outgoing, intent = session.post(session.brief(tools=[search])), Intent(purpose=Purpose.PREDEFINED)
    if is_refusal(session.send(outgoing, intent)):
        controls = [
            session.send(session.post(session.brief(tools=[tool])), Intent(is_step=True))
            for tool in ({"name": "look_up"}, search | {"input_schema": _object()})
        ]
        session.send(outgoing, intent, controls)
