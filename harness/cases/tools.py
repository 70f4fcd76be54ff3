"""Tool calls, their round trip, and tool_choice."""

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import (
    CITY,
    CLOCK,
    WEATHER,
    assistant,
    both_forms,
    forcing,
    result,
    text,
    tool_turns,
    user,
)
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

NO_CALL = "the model did not call the tool"
_ROOM = 128


def asking(session: Session, question: str = "Use get_weather for Rome.", tool: Json = WEATHER) -> Json:
    messages = [*tool_turns(), assistant("Sunny."), user(question)]
    return session.body(messages, tools=[tool], max_tokens=_ROOM)


def _obtain_call(session: Session, feature: str, body: Json) -> tuple[Json, ParsedExchange]:
    """A reply with a finished call, and the request that got it."""
    parsed = session.reply_to(feature, body)
    if not has_finished_call(parsed):
        body = body | {"tool_choice": {"type": "any"}}
        parsed = session.ask("tool-choice-forced", body)
    if not has_finished_call(parsed):
        raise Blocked(NO_CALL)
    return body, parsed


def has_finished_call(parsed: ParsedExchange) -> bool:
    return bool(parsed.blocks("tool_use")) and parsed.stop_reason != "max_tokens"


def worth_sending_back(reply: ParsedExchange) -> list[Json]:
    """Claude Code and `ai` leave out empty text and unsigned thinking, which the real API would refuse."""
    kept = (block for block in reply.content if block != text(""))
    return [block for block in kept if block.get("type") != "thinking" or block.get("signature")]


def results_for(reply: ParsedExchange) -> list[Json]:
    calls = reply.blocks("tool_use")
    if not all(call.get("id") and isinstance(call.get("input"), dict) for call in calls):
        raise Blocked("the tool call is too malformed to send back")
    return [result("24C cloudy", call["id"]) for call in calls]


@case(
    "tools",
    "tool.*",
    "stream.tool-*",
    "stop.*-call-*",
    "stop.reason-has-cause",
    "message.*-with-calls",
    quick=True,
)
def call(session: Session) -> None:
    body, parsed = _obtain_call(session, "tool-results", asking(session))
    compare_forms(session, "tool-results", body, parsed)


@case("tools", "accepts.tool-round-trip", quick=True)
def round_trip(session: Session) -> None:
    body, first = _obtain_call(session, "tool-results", asking(session))
    history = [*body["messages"], assistant(first.content), user(results_for(first))]
    for form in both_forms(session.body(history, tools=[WEATHER])):
        session.reply_to("tool-round-trip", form)
    # A second call shows whether ids start again with each reply.
    session.ask("tool-round-trip", body | {"messages": [*history, assistant("Cloudy."), history[0]]})


@case("tools", "accepts.cut-tool-call")
def cut_by_max_tokens(session: Session) -> None:
    body, whole = _obtain_call(session, "tool-results", asking(session))
    spent = min(whole.output_tokens or _ROOM, body["max_tokens"])
    limit = max(1, spent - min(spent // 3, 10))
    for form in both_forms(body | {"max_tokens": limit}):
        session.ask("cut-tool-call", form, Purpose.CUT, [whole])


@case("tools", "accepts.streamed-round-trip")
def streamed_round_trip(session: Session) -> None:
    # A forced call has no text before it, which is when some servers stream an empty block.
    body: Json = asking(session) | {"stream": True}
    try:
        _, first = _obtain_call(session, "tool-choice-forced", body | {"tool_choice": {"type": "any"}})
    except Blocked:
        _, first = _obtain_call(session, "tool-results", body)
    history = [*body["messages"], assistant(first.content), user(results_for(first))]
    session.ask("streamed-round-trip", session.brief(history, tools=[WEATHER]))


@case("tools", "accepts.tool-choice-auto")
def no_arguments(session: Session) -> None:
    body = session.body("Use get_time.", tools=[CLOCK], tool_choice={"type": "auto"}, max_tokens=_ROOM)
    for form in both_forms(body):
        session.ask("tool-choice-auto", form)


@case("tools", "tool.choice-forced", "accepts.tool-choice-forced")
def choice_forced(session: Session) -> None:
    # Nothing in the prompt calls for a tool, so only the server can have caused a call.
    body = session.body("Say hello.", tools=[WEATHER, CLOCK], max_tokens=_ROOM)
    session.reply_to("tool-choice-forced", body | {"tool_choice": {"type": "any"}})
    # Here the prompt calls for the other tool.
    misleading = body | {"messages": asking(session)["messages"], "stream": True}
    named = forcing("get_time")["tool_choice"] | {"disable_parallel_tool_use": False}
    session.reply_to("tool-choice-forced", misleading | {"tool_choice": named})
    session.ask("tool-choice-forced", misleading | forcing("get_weather") | {"stream": False})


@case("tools", "tool.choice-none", "accepts.tool-choice-none")
def choice_none(session: Session) -> None:
    body = asking(session)
    if not session.reply_to("tool-results", body).blocks("tool_use"):
        raise Blocked(NO_CALL)
    for form in both_forms(body | {"tool_choice": {"type": "none"}}):
        session.reply_to("tool-choice-none", form)


@case("tools", "tool.parallel-off", "accepts.parallel-tools-off")
def parallel(session: Session) -> None:
    body = asking(session, "Use get_weather for Paris and Rome.")
    body["max_tokens"] += _ROOM
    parsed = session.reply_to("tool-results", body)
    compare_forms(session, "tool-results", body, parsed)
    if len(parsed.blocks("tool_use")) < 2:
        raise Blocked("the model did not make two calls at once")
    session.reply_to(
        "parallel-tools-off", body | {"tool_choice": {"type": "auto", "disable_parallel_tool_use": True}}
    )


@case("tools", "tool.strict-input", "accepts.strict-tools")
def strict(session: Session) -> None:
    tool = WEATHER | {"strict": True, "input_schema": CITY | {"additionalProperties": False}}
    _obtain_call(session, "strict-tools", asking(session, tool=tool))


@case("tools")
def text_before_call(session: Session) -> None:
    body = asking(session, "Say what you are about to do, then use get_weather for Rome.")
    compare_forms(session, "tool-results", body, session.reply_to("tool-results", body))


@case("tools")
def long_name(session: Session) -> None:
    # Backends that take 64 characters need it shortened, and the reply needs it back.
    name = "mcp__Harbour-Office__" + "get_time_" * 6 + "now"
    session.ask("many-tools", session.body(f"Use {name}.", _ROOM, tools=[CLOCK | {"name": name}]))
