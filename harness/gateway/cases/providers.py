"""Gateway mode: requests that a provider may refuse once translated, and what shows only in a second turn."""

from collections.abc import Callable
from functools import partial

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import GATEWAY_AREA, REGISTERED, Case, case
from msgconform.harness.cases.parts import MARKED, WEATHER, assistant, text, user
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway import providers
from msgconform.harness.gateway.cases.base import (
    booking,
    fresh,
    protocol_of,
    provider_of,
    require_images,
    require_oddity,
    stage,
)
from msgconform.harness.target.obstacles import Blocked, Lacking
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_ABOUT_STATE = ("forward.provider-state", "forward.state-kept")


def _with_fields_of_messages(_: Session) -> list[Json]:
    asked = user([text(fresh("book a passage.")) | MARKED])
    marked = {"system": [text("Be brief.") | MARKED], "tools": [WEATHER | MARKED], "messages": [asked]}
    return [marked, {"thinking": parts.THINKING}, {"top_k": 5, "metadata": {"user_id": "someone"}}]


def _with_an_image_in_a_result(session: Session) -> list[Json]:
    require_images(session)
    return [_two_results([text("The chart."), parts.image()])]


def _with_more_than_results(session: Session) -> list[Json]:
    """What a gateway moves out of the first result must wait for the second."""
    requests = [_two_results([text("The log."), parts.document("The sea is calm.")])]
    with session.attempt():
        requests += _with_an_image_in_a_result(session)
    return requests


def _two_results(first: list[Json]) -> Json:
    calls = assistant([parts.call(), parts.call("toolu_02", city="Rome")])
    results = user([parts.result(first), parts.result("24C", "toolu_02"), text("Which is warmer?")])
    return {"tools": [WEATHER], "messages": [user(fresh("what is the weather?")), calls, results]}


def _beyond_limits(_: Session) -> list[Json]:
    name = "mcp__harbour_office__" + "look_up_the_weather_" * 3 + "now"
    return [{"tools": [WEATHER | {"name": name}]}, {"stop_sequences": [f"@@{number}" for number in range(5)]}]


def _with_a_rich_schema(_: Session) -> list[Json]:
    """As Claude Code's own tools and those of MCP servers have them."""
    properties = {
        "days": {"type": "integer", "exclusiveMinimum": 0},
        "unit": {"anyOf": [{"const": "C"}, {"const": "F"}]},
        "note": {"type": ["string", "null"]},
        "city": {"$ref": "#/$defs/city"},
    }
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$defs": {"city": {"type": "string"}},
        "type": "object",
        "properties": properties,
        "additionalProperties": False,
    }
    return [{"tools": [WEATHER | {"input_schema": schema}]}]


_REQUESTS: dict[str, Callable[[Session], list[Json]]] = {
    providers.FIELDS: _with_fields_of_messages,
    providers.MEDIA: _with_an_image_in_a_result,
    providers.PAIRING: _with_more_than_results,
    providers.LIMITS: _beyond_limits,
    providers.SCHEMAS: _with_a_rich_schema,
}


def _provoke(kind: str, session: Session) -> None:
    # The rule itself says why it is unsupported.
    if session.facts.backend_api and not provider_of(session).refuses(kind, protocol_of(session).name):
        return
    for fields in _REQUESTS[kind](session):
        with session.attempt(f"forward.provider-{kind}"):
            stage(session, booking(session, **fields), "short", Intent(purpose=Purpose.STAGED, part=kind))


for _kind in _REQUESTS:
    REGISTERED.append(
        Case(GATEWAY_AREA, f"provider-{_kind}", [f"forward.provider-{_kind}"], partial(_provoke, _kind))
    )


def _two_turns(session: Session, opening: Json, part: str, answers: tuple[str, str]) -> None:
    """Sends the gateway's own reply back to it, as a client does."""
    first = stage(session, opening, answers[0])
    if not (first.is_accepted and (calls := first.blocks("tool_use"))):
        raise Blocked(f"the backend's call did not reach the client ({first.outcome})")
    results = user([parts.result("Booked.", call.get("id")) for call in calls])
    following = opening | {"messages": [*opening["messages"], assistant(first.content), results]}
    stage(session, following, answers[1], Intent(purpose=Purpose.STAGED, part=part), first)


@case(GATEWAY_AREA, *_ABOUT_STATE)
def conversation_state(session: Session) -> None:
    protocol, provider = protocol_of(session), provider_of(session)
    has_state = protocol.hands_out_state(provider) or provider.refuses(providers.STATE, protocol.name)
    if has_state or not session.facts.backend_api:
        for is_streamed in (False, True):
            with session.attempt(*_ABOUT_STATE):
                opening = booking(session, stream=is_streamed, thinking=parts.THINKING)
                _two_turns(session, opening, providers.STATE, ("reasoned", "short"))


@case(GATEWAY_AREA)
def conversation_ids(session: Session) -> None:
    """A gateway that passes on an id which its backend uses again breaks tool.id-unique."""
    if (
        session.facts.backend_api
        and "foreign-call-ids" not in (protocol := protocol_of(session)).stream_quirks
    ):
        raise Lacking(f"a {protocol.name} backend does not pass on ids that the model wrote")
    require_oddity(session, providers.REPEATED_IDS)
    for is_streamed in (False, True):
        _two_turns(
            session, booking(session, stream=is_streamed), providers.REPEATED_IDS, ("fixed-id", "fixed-id")
        )
