"""Tool calls, their round trip, and tool_choice."""

from msgconform.harness.cases.base import case
from msgconform.harness.cases.chance import confirm_names
from msgconform.harness.cases.parts import (
    CITY,
    CLOCK,
    WEATHER,
    assistant,
    both_forms,
    forcing,
    ordinary_round,
    result,
    streamed,
    tool_turns,
    user,
    without_blank_text,
)
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json, as_text

NO_CALL = "the model did not call the tool"
_ROOM = 128
_ANY: Json = {"type": "any"}


def asking(session: Session, question: str = "Use get_weather for Rome.", tool: Json = WEATHER) -> Json:
    messages = [*tool_turns(), assistant("Sunny."), user(question)]
    return session.body(messages, tools=[tool], max_tokens=_ROOM)


def _obtain_call(session: Session, feature: str, body: Json) -> tuple[Json, ParsedExchange]:
    """A reply with a finished call, and the request that got it."""
    parsed = session.reply_to(feature, body)
    if not has_finished_call(parsed):
        body = body | {"tool_choice": _ANY}
        parsed = session.ask("tool-choice-forced", body)
    if not has_finished_call(parsed):
        raise Blocked(NO_CALL)
    return body, parsed


def has_finished_call(parsed: ParsedExchange) -> bool:
    return bool(parsed.blocks("tool_use")) and parsed.stop_reason != "max_tokens"


def sent_back(reply: ParsedExchange) -> list[Json]:
    """As it came, but for white space alone, which the real API may write and then refuse."""
    return [block for block in reply.content if not as_text(block.get("text")).isspace()]


def worth_sending_back(reply: ParsedExchange) -> list[Json]:
    """Claude Code and `ai` leave out empty text and unsigned thinking, which the real API would refuse."""
    kept = without_blank_text(reply.content)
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
    confirm_names(session, "tool-results", body, parsed)
    compare_forms(session, "tool-results", body, parsed)


@case("tools", "accepts.tool-round-trip", quick=True)
def round_trip(session: Session) -> None:
    body, first = _obtain_call(session, "tool-results", asking(session))
    history = [*body["messages"], assistant(sent_back(first)), user(results_for(first))]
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
    body = streamed(asking(session))
    try:
        _, first = _obtain_call(session, "tool-choice-forced", body | {"tool_choice": _ANY})
    except Blocked:
        _, first = _obtain_call(session, "tool-results", body)
    history = [*body["messages"], assistant(sent_back(first)), user(results_for(first))]
    session.ask("streamed-round-trip", session.brief(history, tools=[WEATHER]))


@case("tools", "accepts.tool-choice-auto")
def no_arguments(session: Session) -> None:
    body = session.body("Use get_time.", tools=[CLOCK], tool_choice={"type": "auto"}, max_tokens=_ROOM)
    for form in both_forms(body):
        session.ask("tool-choice-auto", form)


@case("tools", "tool.choice-forced", "accepts.tool-choice-forced")
def choice_forced(session: Session) -> None:
    # Nothing in the prompt calls for a tool.
    body = session.body("Say hello.", tools=[WEATHER, CLOCK], max_tokens=_ROOM)
    free = session.reply_to("tools", body)
    session.reply_to("tool-choice-forced", body | {"tool_choice": _ANY}, Purpose.CONSTRAINED, [free])
    # Here the prompt calls for the other tool.
    misleading = body | {"messages": asking(session)["messages"]}
    free = session.reply_to("tool-results", misleading)
    named = forcing("get_time")["tool_choice"] | {"disable_parallel_tool_use": False}
    for form in both_forms(misleading | {"tool_choice": named}):
        session.reply_to("tool-choice-forced", form, Purpose.CONSTRAINED, [free])
    session.ask("tool-choice-forced", misleading | forcing("get_weather"))


@case("tools", "tool.choice-none", "accepts.tool-choice-none")
def choice_none(session: Session) -> None:
    body = asking(session)
    if not (free := session.reply_to("tool-results", body)).blocks("tool_use"):
        raise Blocked(NO_CALL)
    for form in both_forms(body | {"tool_choice": {"type": "none"}}):
        session.reply_to("tool-choice-none", form, Purpose.CONSTRAINED, [free])


@case("tools", "tool.parallel-off", "accepts.parallel-tools-off")
def parallel(session: Session) -> None:
    session.ask("tool-results", session.brief(ordinary_round(), tools=[WEATHER]))
    body = asking(session, "Use get_weather for Paris and Rome.")
    body["max_tokens"] += _ROOM
    free = session.reply_to("tool-results", body)
    compare_forms(session, "tool-results", body, free)
    if len(free.blocks("tool_use")) < 2:
        raise Blocked("the model did not make two calls at once")
    single = {"disable_parallel_tool_use": True}
    for form in both_forms(body | {"tool_choice": {"type": "auto"} | single}):
        session.reply_to("parallel-tools-off", form, Purpose.CONSTRAINED, [free])
    session.ask("tool-choice-forced", body | {"tool_choice": _ANY | single}, Purpose.CONSTRAINED, [free])


@case("tools", "tool.strict-input", "accepts.strict-tools")
def strict(session: Session) -> None:
    # The schema allows neither the value nor the second parameter.
    order = 'Use get_weather with exactly this input: {"city": "Roma", "days": 3}'
    tool = WEATHER | {"input_schema": CITY | {"additionalProperties": False}}
    body, free = asking(session, order, tool), []
    with session.attempt():
        body, reply = _obtain_call(session, "tool-results", body)
        free.append(reply)
    for form in both_forms(body | {"tools": [tool | {"strict": True}]}):
        if not has_finished_call(session.reply_to("strict-tools", form, Purpose.CONSTRAINED, free)):
            raise Blocked(NO_CALL)


@case("tools")
def text_before_call(session: Session) -> None:
    body = asking(session, "Say what you are about to do, then use get_weather for Rome.")
    compare_forms(session, "tool-results", body, session.reply_to("tool-results", body))


@case("tools")
def long_name(session: Session) -> None:
    # Backends that take 64 characters need it shortened, and the reply needs it back.
    name = "mcp__Harbour-Office__get_time_shown_on_the_clock_tower_above_the_north_pier"
    body = session.body(f"Use {name}.", _ROOM, tools=[CLOCK | {"name": name}])
    confirm_names(session, "many-tools", body, session.ask("many-tools", body))
