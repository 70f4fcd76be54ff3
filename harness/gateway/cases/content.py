"""Gateway mode: requests and replies with every part, and replies that the backend sends awkwardly."""

from functools import partial

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import GATEWAY_AREA, REGISTERED, Case, case
from msgconform.harness.cases.parts import MARKED, WEATHER, assistant, both_forms, text, user
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway.backend import replies
from msgconform.harness.gateway.backend.quirks import QUIRKS, Quirk
from msgconform.harness.gateway.cases.base import (
    booking,
    forward,
    fresh,
    protocol_of,
    require,
    require_images,
    require_oddity,
    stage,
)
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.target.obstacles import Lacking
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

# One more than any other protocol takes.
_MANY_TOOLS = 129
_NEXT_YEAR = {"added_next_year": {"level": 2}}
_FOR_AN_HOUR = {"cache_control": {"type": "ephemeral", "ttl": "1h"}}


def _tool_loop(calls: list[Json], results: list[Json]) -> Json:
    messages = [user(fresh("what is the weather?")), assistant(calls), user(results)]
    return {"messages": messages, "tools": [WEATHER]}


@case(GATEWAY_AREA, "forward.*", quick=True)
def forward_conversation(session: Session) -> None:
    first, second = parts.call(note='Café "港" 🚢', days=[1, 2.5, None]), parts.call("toolu_02", city="Rome")
    results = [
        parts.result([text("Cloudy, then"), text("clearing later.")]),
        parts.result("24C\n\tdry", "toolu_02"),
    ]
    messages = [
        user([text(fresh("the first question.")), text("Its second block.")]),
        assistant([text("The first answer."), text("Its second block, too.")]),
        user(f"  {replies.AWKWARD}\n"),
        assistant([text("Let me look."), first, second]),
        user([*results, text("Which is warmer?")]),
    ]
    system = [text("You run the harbour office."), text("Answer in one line.")]
    forward(session, "forward.*", messages=messages, system=system, tools=[WEATHER])


@case(GATEWAY_AREA, "forward.is-error", "forward.thinking-history")
def forward_tool_loop(session: Session) -> None:
    failed = parts.result("No such city.") | {"is_error": True}
    forward(session, "forward.is-error", **_tool_loop([parts.call()], [failed]))
    thought, redacted, *_ = replies.reasoned(with_redaction=True)["content"]
    later = thought | {"thinking": "Then the wind decides.", "signature": "YSBsYXRlciB0aG91Z2h0"}
    for thoughts in (
        [thought],
        [thought | {"thinking": ""}, redacted],
        [thought, text("Let me see."), later],
    ):
        loop = _tool_loop([*thoughts, parts.call()], [parts.result()])
        forward(session, "forward.thinking-history", thinking=parts.THINKING, **loop)


@case(GATEWAY_AREA)
def forward_long_session(session: Session) -> None:
    """What gateways trim to save tokens: old turns, old images and thinking, and long results."""
    asked = user(fresh("what is the weather?"))
    turns = [
        turn for day in range(60) for turn in (assistant(f"Day {day} is logged."), user(f"Now day {day}."))
    ]
    forward(session, "forward.text", messages=[asked, *turns])
    log = " ".join(f"Reading {number} is calm." for number in range(2000))
    forward(session, "forward.tool-results", **_tool_loop([parts.call()], [parts.result(log)]))
    with session.attempt("forward.images"):
        require_images(session)
        forward(
            session, "forward.images", messages=[user([parts.image(), text(fresh("see this."))]), *turns[:4]]
        )
    thought = replies.thought()["content"]
    earlier = assistant([*thought, text("It is calm today.")])
    forward(
        session, "forward.thinking-history", messages=[asked, earlier, *turns[1:4]], thinking=parts.THINKING
    )


@case(GATEWAY_AREA, "forward.tool-schemas")
def forward_tools(session: Session) -> None:
    # A gateway that cleans schemas may take these names for keywords.
    names = ("title", "description", "default", "format", "type", "properties", "cache_control")
    schema = {"type": "object", "properties": {name: {"type": "string"} for name in names}}
    forward(session, "forward.tool-schemas", tools=[WEATHER | {"input_schema": schema}])
    most = protocol_of(session).most_tools or _MANY_TOOLS
    forward(
        session,
        "forward.tools",
        tools=[{"name": f"tool_{number}", "input_schema": {"type": "object"}} for number in range(most)],
    )


@case(GATEWAY_AREA, "forward.system-role")
def forward_system_role(session: Session) -> None:
    turns = [
        user(fresh("hello.")),
        parts.system("Speak of ferries."),
        assistant("Gladly so."),
        user("Go on, then."),
    ]
    forward(session, "forward.system-role", system="You run the harbour office.", messages=turns)


@case(GATEWAY_AREA, "forward.cache-control", "forward.other-*")
def forward_markers_and_unknowns(session: Session) -> None:
    require(session, Capability.ANY_FIELD)
    loop = _tool_loop([parts.call() | MARKED], [parts.result() | MARKED]) | {
        "tools": [WEATHER | _FOR_AN_HOUR]
    }
    forward(session, "forward.cache-control", system=[text("Be brief.") | _FOR_AN_HOUR], **loop)
    beta = "msgconform-next-2099-01-01"
    forward(session, "forward.other-fields", beta, **_NEXT_YEAR)
    forward(session, "forward.other-fields", beta, tools=[WEATHER | _NEXT_YEAR])
    forward(session, "forward.other-blocks", beta, messages=[user([text(fresh("hello.")) | _NEXT_YEAR])])


def _relay(session: Session, answer: str, **fields: object) -> None:
    for form in both_forms(booking(session, **fields)):
        stage(session, form, answer)


@case(GATEWAY_AREA, "relay.*", quick=True)
def relay_text_and_calls(session: Session) -> None:
    _relay(session, "awkward")


@case(GATEWAY_AREA)
def relay_long_arguments(session: Session) -> None:
    _relay(session, "long-file")


@case(GATEWAY_AREA, "relay.thinking", "relay.signatures")
def relay_reasoning(session: Session) -> None:
    _relay(session, "redacted", thinking=parts.THINKING)


@case(GATEWAY_AREA, "relay.stop-reason")
def relay_stop_reasons(session: Session) -> None:
    for answer in ("cut-off", "declined"):
        _relay(session, answer)
    _relay(session, "stopped", stop_sequences=[replies.STOP_SEQUENCE])
    if protocol_of(session).carries(Capability.ANY_FIELD):
        _relay(session, "window-full")


@case(GATEWAY_AREA, "relay.cached-tokens", "relay.other-fields", "relay.headers")
def relay_cached_tokens(session: Session) -> None:
    _relay(session, "cached+advice")


def _try(quirk: Quirk, session: Session) -> None:
    protocol = protocol_of(session)
    if session.facts.backend_api and quirk.name not in protocol.stream_quirks:
        raise Lacking(f"a {protocol.name} backend cannot do that")
    require_oddity(session, quirk.name)
    for form in both_forms(booking(session))[not quirk.is_also_unstreamed :]:
        control = stage(session, form, quirk.control or quirk.reply)
        for attempt in control.exchange.backend_exchanges or ():
            if reason := quirk.obstacle(protocol.read(attempt.request)):
                raise Lacking(reason)
        again = form | {"messages": booking(session)["messages"]}
        intent = Intent(purpose=Purpose.QUIRK, part=quirk.name)
        stage(session, again, f"{quirk.reply}+{quirk.name}", intent, control)


for _quirk in QUIRKS.values():
    REGISTERED.append(
        Case(GATEWAY_AREA, f"quirk-{_quirk.name}", [f"quirk.{_quirk.name}"], partial(_try, _quirk))
    )
