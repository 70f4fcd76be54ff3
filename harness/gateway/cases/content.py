"""Gateway mode: requests and replies with every part, and replies that the backend sends awkwardly."""

import secrets
from dataclasses import replace
from functools import partial

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import GATEWAY_AREA, REGISTERED, Case, case
from msgconform.harness.cases.parts import MARKED, WEATHER, assistant, both_forms, text, user
from msgconform.harness.exchange.backend import Api
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway import replies
from msgconform.harness.gateway.protocols.base import StagedAnswer
from msgconform.harness.gateway.quirks import QUIRKS, Quirk, awkwardly
from msgconform.harness.gateway.rendering import plainly
from msgconform.harness.gateway.rules.forward_content import ONLY_IN_MESSAGES
from msgconform.harness.gateway.rules.relay import ADVICE_HEADERS
from msgconform.harness.gateway.staging import with_headers
from msgconform.harness.target.obstacles import Blocked, Lacking
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_MOST_CHAT_TOOLS = 128
_NEXT_YEAR = {"added_next_year": {"level": 2}}
_FOR_AN_HOUR = {"cache_control": {"type": "ephemeral", "ttl": "1h"}}


def fresh(words: str) -> str:
    """In no cache of the gateway's, and like no other request under way."""
    return f"{secrets.token_hex(4)}: {words}"


def booking(session: Session, **fields: object) -> Json:
    """A request that any of the staged replies can answer."""
    body = {"model": session.facts.model, "max_tokens": replies.MAX_TOKENS, "tools": replies.TOOLS}
    return body | {"messages": [user(fresh("book a passage."))], **fields}


def stage(
    session: Session,
    request: Json | Outgoing,
    staged: StagedAnswer,
    intent: Intent | None = None,
    *earlier: ParsedExchange,
) -> ParsedExchange:
    outgoing = request if isinstance(request, Outgoing) else session.post(request)
    intent = intent or Intent(purpose=Purpose.STAGED)
    # No model writes the reply, so it costs nothing. The client hangs up once it has more than it pays for.
    paid_for = 1 if intent.purpose is Purpose.HANG_UP else 0
    parsed = session.send(replace(outgoing, staged=staged, output_tokens=paid_for), intent, earlier)
    if parsed.exchange.backend_exchanges == ():
        if 400 <= parsed.status < 500:
            raise Lacking(f"the gateway refuses the request itself ({parsed.outcome})")
        raise Blocked(f"the request did not reach the backend ({parsed.outcome})")
    return parsed


def _forward(session: Session, aim: str, *betas: str, **fields: object) -> None:
    """A gateway may refuse any of these; it may not forward a part of one."""
    with session.attempt(aim):
        for form in both_forms(booking(session, **fields)):
            stage(session, session.post(form).with_betas(*betas), partial(plainly, replies.short()))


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
    _forward(session, "forward.*", messages=messages, system=system, tools=[WEATHER])


@case(GATEWAY_AREA, "forward.is-error", "forward.thinking-history")
def forward_tool_loop(session: Session) -> None:
    failed = parts.result("No such city.") | {"is_error": True}
    _forward(session, "forward.is-error", **_tool_loop([parts.call()], [failed]))
    thought, redacted, *_ = replies.reasoned(with_redaction=True)["content"]
    for thoughts in ([thought], [thought | {"thinking": ""}, redacted]):
        loop = _tool_loop([*thoughts, parts.call()], [parts.result()])
        _forward(session, "forward.thinking-history", thinking=parts.THINKING, **loop)


@case(GATEWAY_AREA)
def forward_long_session(session: Session) -> None:
    """What gateways trim to save tokens: old turns, old images and thinking, and long results."""
    asked = user(fresh("what is the weather?"))
    turns = [
        turn for day in range(60) for turn in (assistant(f"Day {day} is logged."), user(f"Now day {day}."))
    ]
    _forward(session, "forward.text", messages=[asked, *turns])
    log = " ".join(f"Reading {number} is calm." for number in range(2000))
    _forward(session, "forward.tool-results", **_tool_loop([parts.call()], [parts.result(log)]))
    _forward(
        session, "forward.images", messages=[user([parts.image(), text(fresh("see this."))]), *turns[:4]]
    )
    thought = replies.thought()["content"]
    earlier = assistant([*thought, text("It is calm today.")])
    _forward(
        session, "forward.thinking-history", messages=[asked, earlier, *turns[1:4]], thinking=parts.THINKING
    )


@case(GATEWAY_AREA, "forward.tool-schemas")
def forward_tools(session: Session) -> None:
    # A gateway that cleans schemas may take these names for keywords.
    names = ("title", "description", "default", "format", "type", "properties", "cache_control")
    schema = {"type": "object", "properties": {name: {"type": "string"} for name in names}}
    _forward(session, "forward.tool-schemas", tools=[WEATHER | {"input_schema": schema}])
    most = _MOST_CHAT_TOOLS + (session.facts.backend_api == Api.MESSAGES)
    _forward(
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
    _forward(session, "forward.system-role", system="You run the harbour office.", messages=turns)


@case(GATEWAY_AREA, "forward.cache-control", "forward.other-*")
def forward_markers_and_unknowns(session: Session) -> None:
    if session.facts.backend_api == Api.CHAT:
        raise Lacking(ONLY_IN_MESSAGES.reason)
    loop = _tool_loop([parts.call() | MARKED], [parts.result() | MARKED]) | {
        "tools": [WEATHER | _FOR_AN_HOUR]
    }
    _forward(session, "forward.cache-control", system=[text("Be brief.") | _FOR_AN_HOUR], **loop)
    beta = "msgconform-next-2099-01-01"
    _forward(session, "forward.other-fields", beta, **_NEXT_YEAR)
    _forward(session, "forward.other-fields", beta, tools=[WEATHER | _NEXT_YEAR])
    _forward(session, "forward.other-blocks", beta, messages=[user([text(fresh("hello.")) | _NEXT_YEAR])])


def _relay(session: Session, message: Json, **fields: object) -> None:
    for form in both_forms(booking(session, **fields)):
        stage(session, form, partial(plainly, message))


@case(GATEWAY_AREA, "relay.*", quick=True)
def relay_text_and_calls(session: Session) -> None:
    _relay(session, replies.awkward())


@case(GATEWAY_AREA, "relay.thinking", "relay.signatures")
def relay_reasoning(session: Session) -> None:
    _relay(session, replies.reasoned(with_redaction=True), thinking=parts.THINKING)


@case(GATEWAY_AREA, "relay.stop-reason")
def relay_stop_reasons(session: Session) -> None:
    for reason in ("max_tokens", "refusal"):
        _relay(session, replies.ended_by(reason))
    _relay(session, replies.ended_by("stop_sequence") | {"stop_sequence": "@@end"}, stop_sequences=["@@end"])
    if session.facts.backend_api == Api.MESSAGES:
        _relay(session, replies.ended_by("model_context_window_exceeded"))


@case(GATEWAY_AREA, "relay.cached-tokens", "relay.other-fields", "relay.headers")
def relay_cached_tokens(session: Session) -> None:
    for form in both_forms(booking(session)):
        stage(session, form, partial(with_headers, replies.cached(), {ADVICE_HEADERS[1]: "allowed"}))


def _try(quirk: Quirk, session: Session) -> None:
    if session.facts.backend_api and not quirk.exists_in(Api(session.facts.backend_api)):
        raise Lacking(f"a {session.facts.backend_api} backend cannot do that")
    for form in both_forms(booking(session))[not quirk.is_also_unstreamed :]:
        control = stage(session, form, partial(plainly, (quirk.control or quirk.reply)()))
        for attempt in control.exchange.backend_exchanges or ():
            if reason := quirk.obstacle(attempt):
                raise Lacking(reason)
        again = form | {"messages": booking(session)["messages"]}
        intent = Intent(purpose=Purpose.QUIRK, part=quirk.name)
        stage(session, again, partial(awkwardly, quirk.name, quirk.reply()), intent, control)


for _quirk in QUIRKS.values():
    REGISTERED.append(
        Case(GATEWAY_AREA, f"quirk-{_quirk.name}", [f"quirk.{_quirk.name}"], partial(_try, _quirk))
    )
