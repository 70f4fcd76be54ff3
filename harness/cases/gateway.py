"""Gateway mode: requests and replies with every part, and replies that the backend sends awkwardly."""

import secrets
from dataclasses import replace
from functools import partial

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import GATEWAY_AREA, REGISTERED, Case, case
from msgconform.harness.cases.parts import MARKED, WEATHER, assistant, both_forms, text, user
from msgconform.harness.exchange import Probe, Purpose
from msgconform.harness.gateway import replies
from msgconform.harness.gateway.performance import Cue
from msgconform.harness.gateway.quirks import QUIRKS, Quirk, awkwardly
from msgconform.harness.gateway.rendering import plainly
from msgconform.harness.gateway.staging import with_headers
from msgconform.harness.gateway.trip import Api
from msgconform.harness.live.obstacles import Blocked, Lacking
from msgconform.harness.live.outgoing import Outgoing
from msgconform.harness.live.prober import Prober
from msgconform.harness.rules.forward_content import ONLY_IN_MESSAGES
from msgconform.harness.rules.relay import ADVICE_HEADERS
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json

_MOST_CHAT_TOOLS = 128
_NEXT_YEAR = {"added_next_year": {"level": 2}}
_FOR_AN_HOUR = {"cache_control": {"type": "ephemeral", "ttl": "1h"}}


def fresh(words: str) -> str:
    """In no cache of the gateway's, and like no other request under way."""
    return f"{secrets.token_hex(4)}: {words}"


def booking(prober: Prober, **fields: object) -> Json:
    """A request that any of the staged replies can answer."""
    body = {"model": prober.facts.model, "max_tokens": replies.MAX_TOKENS, "tools": replies.TOOLS}
    return body | {"messages": [user(fresh("book a passage."))], **fields}


def stage(
    prober: Prober, request: Json | Outgoing, cue: Cue, probe: Probe | None = None, *earlier: Seen
) -> Seen:
    outgoing = request if isinstance(request, Outgoing) else prober.post(request)
    probe = probe or Probe(purpose=Purpose.STAGED)
    # No model writes the reply, so it costs nothing. The client hangs up once it has more than it pays for.
    paid_for = 1 if probe.purpose is Purpose.HANG_UP else 0
    seen = prober.send(replace(outgoing, cue=cue, output_tokens=paid_for), probe, earlier)
    if seen.exchange.trips == ():
        if 400 <= seen.status < 500:
            raise Lacking(f"the gateway refuses the request itself ({seen.outcome})")
        raise Blocked(f"the request did not reach the backend ({seen.outcome})")
    return seen


def _forward(prober: Prober, aim: str, *betas: str, **fields: object) -> None:
    """A gateway may refuse any of these; it may not forward a part of one."""
    with prober.attempt(aim):
        for form in both_forms(booking(prober, **fields)):
            stage(prober, prober.post(form).with_betas(*betas), partial(plainly, replies.short()))


def _tool_loop(calls: list[Json], results: list[Json]) -> Json:
    messages = [user(fresh("what is the weather?")), assistant(calls), user(results)]
    return {"messages": messages, "tools": [WEATHER]}


@case(GATEWAY_AREA, "forward.*", quick=True)
def forward_conversation(prober: Prober) -> None:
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
    _forward(prober, "forward.*", messages=messages, system=system, tools=[WEATHER])


@case(GATEWAY_AREA, "forward.is-error", "forward.thinking-history")
def forward_tool_loop(prober: Prober) -> None:
    failed = parts.result("No such city.") | {"is_error": True}
    _forward(prober, "forward.is-error", **_tool_loop([parts.call()], [failed]))
    thought, redacted, *_ = replies.reasoned(with_redaction=True)["content"]
    for thoughts in ([thought], [thought | {"thinking": ""}, redacted]):
        loop = _tool_loop([*thoughts, parts.call()], [parts.result()])
        _forward(prober, "forward.thinking-history", thinking=parts.THINKING, **loop)


@case(GATEWAY_AREA)
def forward_long_session(prober: Prober) -> None:
    """What gateways trim to save tokens: old turns, old images and thinking, and long results."""
    asked = user(fresh("what is the weather?"))
    turns = [
        turn for day in range(60) for turn in (assistant(f"Day {day} is logged."), user(f"Now day {day}."))
    ]
    _forward(prober, "forward.text", messages=[asked, *turns])
    log = " ".join(f"Reading {number} is calm." for number in range(2000))
    _forward(prober, "forward.tool-results", **_tool_loop([parts.call()], [parts.result(log)]))
    _forward(prober, "forward.images", messages=[user([parts.image(), text(fresh("see this."))]), *turns[:4]])
    thought = replies.thought()["content"]
    earlier = assistant([*thought, text("It is calm today.")])
    _forward(
        prober, "forward.thinking-history", messages=[asked, earlier, *turns[1:4]], thinking=parts.THINKING
    )


@case(GATEWAY_AREA, "forward.tool-schemas")
def forward_tools(prober: Prober) -> None:
    # A gateway that cleans schemas may take these names for keywords.
    names = ("title", "description", "default", "format", "type", "properties", "cache_control")
    schema = {"type": "object", "properties": {name: {"type": "string"} for name in names}}
    _forward(prober, "forward.tool-schemas", tools=[WEATHER | {"input_schema": schema}])
    most = _MOST_CHAT_TOOLS + (prober.facts.backend_api == Api.MESSAGES)
    _forward(
        prober,
        "forward.tools",
        tools=[{"name": f"tool_{number}", "input_schema": {"type": "object"}} for number in range(most)],
    )


@case(GATEWAY_AREA, "forward.system-role")
def forward_system_role(prober: Prober) -> None:
    turns = [
        user(fresh("hello.")),
        parts.system("Speak of ferries."),
        assistant("Gladly so."),
        user("Go on, then."),
    ]
    _forward(prober, "forward.system-role", system="You run the harbour office.", messages=turns)


@case(GATEWAY_AREA, "forward.cache-control", "forward.other-*")
def forward_markers_and_unknowns(prober: Prober) -> None:
    if prober.facts.backend_api == Api.CHAT:
        raise Lacking(ONLY_IN_MESSAGES.reason)
    loop = _tool_loop([parts.call() | MARKED], [parts.result() | MARKED]) | {
        "tools": [WEATHER | _FOR_AN_HOUR]
    }
    _forward(prober, "forward.cache-control", system=[text("Be brief.") | _FOR_AN_HOUR], **loop)
    beta = "msgconform-next-2099-01-01"
    _forward(prober, "forward.other-fields", beta, **_NEXT_YEAR)
    _forward(prober, "forward.other-fields", beta, tools=[WEATHER | _NEXT_YEAR])
    _forward(prober, "forward.other-blocks", beta, messages=[user([text(fresh("hello.")) | _NEXT_YEAR])])


def _relay(prober: Prober, message: Json, **fields: object) -> None:
    for form in both_forms(booking(prober, **fields)):
        stage(prober, form, partial(plainly, message))


@case(GATEWAY_AREA, "relay.*", quick=True)
def relay_text_and_calls(prober: Prober) -> None:
    _relay(prober, replies.awkward())


@case(GATEWAY_AREA, "relay.thinking", "relay.signatures")
def relay_reasoning(prober: Prober) -> None:
    _relay(prober, replies.reasoned(with_redaction=True), thinking=parts.THINKING)


@case(GATEWAY_AREA, "relay.stop-reason")
def relay_stop_reasons(prober: Prober) -> None:
    for reason in ("max_tokens", "refusal"):
        _relay(prober, replies.ended_by(reason))
    _relay(prober, replies.ended_by("stop_sequence") | {"stop_sequence": "@@end"}, stop_sequences=["@@end"])
    if prober.facts.backend_api == Api.MESSAGES:
        _relay(prober, replies.ended_by("model_context_window_exceeded"))


@case(GATEWAY_AREA, "relay.cached-tokens", "relay.other-fields", "relay.headers")
def relay_cached_tokens(prober: Prober) -> None:
    for form in both_forms(booking(prober)):
        stage(prober, form, partial(with_headers, replies.cached(), {ADVICE_HEADERS[1]: "allowed"}))


def _try(quirk: Quirk, prober: Prober) -> None:
    if prober.facts.backend_api and not quirk.exists_in(Api(prober.facts.backend_api)):
        raise Lacking(f"a {prober.facts.backend_api} backend cannot do that")
    for form in both_forms(booking(prober))[not quirk.is_also_unstreamed :]:
        control = stage(prober, form, partial(plainly, (quirk.control or quirk.reply)()))
        for trip in control.exchange.trips or ():
            if reason := quirk.obstacle(trip):
                raise Lacking(reason)
        again = form | {"messages": booking(prober)["messages"]}
        probe = Probe(purpose=Purpose.QUIRK, part=quirk.name)
        stage(prober, again, partial(awkwardly, quirk.name, quirk.reply()), probe, control)


for _quirk in QUIRKS.values():
    REGISTERED.append(
        Case(GATEWAY_AREA, f"quirk-{_quirk.name}", [f"quirk.{_quirk.name}"], partial(_try, _quirk))
    )
