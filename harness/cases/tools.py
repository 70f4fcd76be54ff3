"""Tool calls, their round trip, and tool_choice."""

from msgconform.harness.cases.base import assistant, both_forms, case, user
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.exchange import Purpose
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json

_ROOM = 128
_CITY = {
    "type": "object",
    "properties": {"city": {"type": "string", "enum": ["Paris", "Rome"]}},
    "required": ["city"],
}
WEATHER = {"name": "get_weather", "description": "Get the weather", "input_schema": _CITY}
_CLOCK = {
    "name": "get_time",
    "description": "Get the time",
    "input_schema": {"type": "object", "properties": {}},
}
_NO_CALL = "the model did not call the tool"


def worked_example(result: str | list[Json] = "18C sunny") -> list[Json]:
    """One finished call. Even a very small model makes the next one by imitation."""
    call: Json = {"type": "tool_use", "id": "toolu_01", "name": "get_weather", "input": {"city": "Paris"}}
    return [user("Use get_weather for Paris."), assistant([call]), user([_result_of(call, result)])]


def _result_of(call: Json, content: str | list[Json]) -> Json:
    return {"type": "tool_result", "tool_use_id": call.get("id"), "content": content}


def _asking(prober: Prober, question: str = "Use get_weather for Rome.", tool: Json = WEATHER) -> Json:
    messages = [*worked_example(), assistant("Sunny."), user(question)]
    return prober.body(messages, tools=[tool], max_tokens=_ROOM)


def _obtain_call(prober: Prober, feature: str, body: Json) -> tuple[Json, Seen]:
    """A reply with a finished call, and the request that got it."""
    seen = prober.reply_to(feature, body)
    if not _has_finished_call(seen):
        body = body | {"tool_choice": {"type": "any"}}
        seen = prober.ask("tool-choice-forced", body)
    if not _has_finished_call(seen):
        raise Blocked(_NO_CALL)
    return body, seen


def _has_finished_call(seen: Seen) -> bool:
    return bool(seen.blocks("tool_use")) and seen.stop_reason != "max_tokens"


@case("tools", "tool.*", "stream.tool-*", "stop.*-call-*", "stop.reason-has-cause", "message.*-with-calls")
def call(prober: Prober) -> None:
    body, seen = _obtain_call(prober, "tool-results", _asking(prober))
    compare_forms(prober, "tool-results", body, seen)


@case("tools", "accepts.tool-round-trip")
def round_trip(prober: Prober) -> None:
    body, first = _obtain_call(prober, "tool-results", _asking(prober))
    calls = first.blocks("tool_use")
    if not all(call.get("id") and isinstance(call.get("input"), dict) for call in calls):
        raise Blocked("the tool call is too malformed to send back")
    history = [
        *body["messages"],
        assistant(first.content),
        user([_result_of(call, "24C cloudy") for call in calls]),
    ]
    for form in both_forms(prober.body(history, tools=[WEATHER])):
        prober.reply_to("tool-round-trip", form)
    # A second call shows whether ids start again with each reply.
    prober.ask("tool-round-trip", body | {"messages": [*history, assistant("Cloudy."), history[0]]})


@case("tools")
def cut_by_max_tokens(prober: Prober) -> None:
    body, whole = _obtain_call(prober, "tool-results", _asking(prober))
    limit = max(1, min(whole.output_tokens or _ROOM, _ROOM) * 2 // 3)
    for form in both_forms(body | {"max_tokens": limit}):
        prober.ask("tool-results", form, Purpose.CUT, [whole])


@case("tools", "accepts.tool-choice-auto")
def no_arguments(prober: Prober) -> None:
    body = prober.body("Use get_time.", tools=[_CLOCK], tool_choice={"type": "auto"}, max_tokens=_ROOM)
    for form in both_forms(body):
        prober.ask("tool-choice-auto", form)


@case("tools", "tool.choice-forced", "accepts.tool-choice-forced")
def choice_forced(prober: Prober) -> None:
    # Nothing in the prompt calls for a tool, so only the server can have caused a call.
    body = prober.body("Say hello.", tools=[WEATHER, _CLOCK], max_tokens=_ROOM)
    prober.reply_to("tool-choice-forced", body | {"tool_choice": {"type": "any"}})
    # Here the prompt calls for the other tool.
    misleading = body | {"messages": _asking(prober)["messages"], "stream": True}
    prober.reply_to("tool-choice-forced", misleading | {"tool_choice": {"type": "tool", "name": "get_time"}})


@case("tools", "tool.choice-none", "accepts.tool-choice-none")
def choice_none(prober: Prober) -> None:
    body = _asking(prober)
    if not prober.reply_to("tool-results", body).blocks("tool_use"):
        raise Blocked(_NO_CALL)
    for form in both_forms(body | {"tool_choice": {"type": "none"}}):
        prober.reply_to("tool-choice-none", form)


@case("tools", "tool.parallel-off", "accepts.parallel-tools-off")
def parallel(prober: Prober) -> None:
    body = _asking(prober, "Use get_weather for Paris and Rome.") | {"max_tokens": 2 * _ROOM}
    if len(prober.reply_to("tool-results", body).blocks("tool_use")) < 2:
        raise Blocked("the model did not make two calls at once")
    prober.ask("tool-results", body | {"stream": True})
    prober.reply_to(
        "parallel-tools-off", body | {"tool_choice": {"type": "auto", "disable_parallel_tool_use": True}}
    )


@case("tools", "tool.strict-input", "accepts.strict-tools")
def strict(prober: Prober) -> None:
    tool = WEATHER | {"strict": True, "input_schema": _CITY | {"additionalProperties": False}}
    _obtain_call(prober, "strict-tools", _asking(prober, tool=tool))
