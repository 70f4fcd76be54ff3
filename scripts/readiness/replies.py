"""Replies that trip rules: from the fixtures, and as the faulty gateways give them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

from msgconform._common.recording import Request, Response
from msgconform.harness.clients.ordinary_session import WEATHER
from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange, Purpose, TransportFaultKind
from msgconform.harness.exchange.tables import FEATURES
from msgconform.harness.gateway.comparison.exchange import gateway_exchange_of
from msgconform.harness.gateway.protocols import MESSAGES
from msgconform.harness.gateway.protocols.base import BackendRequest
from msgconform.harness.verdicts.judge import add_evidence, judge
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.harness.verdicts.readiness.situation import Reading, Situation
from tests.gateway.faulty import FAULTY
from tests.gateway.proxy import MODEL, run_through
from tests.harness.judging import result_of

Json = dict[str, Any]

# These judge what became of a request, or how long a reply took. Serving the reply again shows neither.
_NOT_IN_THE_REPLY = ("prompt", "cache", "refuses", "auth", "timing", "flow", "forward", "overflow")
_USAGE = {"input_tokens": 30, "output_tokens": 20}
_HELLO = [{"type": "text", "text": "Hello there."}]
_ROME = [{"type": "tool_use", "id": "toolu_02", "name": "get_weather", "input": {"city": "Rome"}}]
# Where the damage hides what a fixture's server meant.
_MEANT = {
    **dict.fromkeys(("stream/start-has-content", "stream/text-in-block-start"), _HELLO),
    "stream/text-so-far": [{"type": "text", "text": "Hello there, and welcome aboard."}],
    "thinking/thinking-so-far": [
        {"type": "thinking", "thinking": "The user wants a short greeting.", "signature": "c2lnbmF0dXJl"},
        *_HELLO,
    ],
    **dict.fromkeys(("message/output-text", "message/text-missing"), _HELLO),
    **dict.fromkeys((f"tools/input-{how}" for how in ("as-string", "lost", "twice", "unterminated")), _ROME),
}


@dataclass(frozen=True)
class Reply:
    name: str
    parsed: ParsedExchange
    # The content that the server meant to deliver, or None if it has failed and should say so.
    meant: list[Json] | None
    # The rules that it trips.
    shows: dict[str, Situation] = field(default_factory=dict)

    @classmethod
    def of(
        cls, name: str, meant: list[Json], body: bytes, is_streamed: bool, media_type: str = ""
    ) -> "Reply":
        asked = {"model": MODEL, "max_tokens": 256, "messages": [{"role": "user", "content": "Weather?"}]}
        asked |= {"tools": [WEATHER], "stream": is_streamed}
        request = Request(
            "POST", "/v1/messages", {"anthropic-version": "2023-06-01"}, json.dumps(asked).encode()
        )
        media_type = media_type or ("text/event-stream" if is_streamed else "application/json")
        response = Response(200, {"content-type": media_type, "request-id": "req_1"}, body)
        parsed = ParsedExchange(Exchange(name, Endpoint.MESSAGES, request, response))
        judgement = judge(parsed)
        reading = Reading(judgement.evidence)
        shows = {
            rule_id: reading.situation_of(finding)
            for rule_id, finding in judgement.broken.items()
            if not rule_id.startswith("promise.")
        }
        return cls(name, parsed, meant, shows)


def sound_message(content: list[Json], stop_reason: str = "", message_id: str = "msg_1") -> Json:
    has_call = any(block.get("type") == "tool_use" for block in content)
    frame = {"id": message_id, "type": "message", "role": "assistant", "model": MODEL, "content": content}
    reason = stop_reason or ("tool_use" if has_call else "end_turn")
    return frame | {"stop_reason": reason, "stop_sequence": None, "usage": _USAGE}


def sound_events(content: list[Json], stop_reason: str = "", message_id: str = "msg_1") -> list[Any]:
    events = MESSAGES.events(sound_message(content, stop_reason, message_id), BackendRequest(MESSAGES, {}))
    return [event for event in events if event.get("delta", {}).get("partial_json") != ""]


def framed(events: list[Any]) -> bytes:
    return b"".join(
        one if isinstance(one, bytes) else f"event: {one['type']}\ndata: {json.dumps(one)}\n\n".encode()
        for one in events
    )


def _is_shown_by_a_refusal(rule_id: str) -> bool:
    """A client may not send a lesser feature, or may fall back; only its own session can tell."""
    area, _, name = rule_id.partition(".")
    is_own_session = any(rule_id in client.broken_by for client in CLIENTS.values())
    return area != "accepts" or FEATURES[name]["tier"] == "core" or is_own_session


def fixture_replies() -> Iterator[Reply]:
    for fixture in load_fixtures():
        parsed: dict[str, ParsedExchange] = {}
        for exchange in fixture.exchanges:
            parsed[exchange.id] = ParsedExchange(exchange, [parsed[name] for name in exchange.intent.against])
        result = result_of(fixture.exchanges, fixture.fails)
        evidence = {one.id: one for one in result.exchanges}
        shows: dict[str, dict[str, Situation]] = {}
        for rule in result.failures:
            if rule.area not in (*_NOT_IN_THE_REPLY, "sdk") and _is_shown_by_a_refusal(rule.id):
                finding = rule.findings[0]
                situation = Reading(evidence[finding.exchange]).situation_of(finding)
                shows.setdefault(finding.exchange, {})[rule.id] = situation
        for exchange_id, situations in shows.items():
            one = parsed[exchange_id]
            is_refusal = all(rule_id.startswith("accepts.") for rule_id in situations)
            # Our server cannot hold a response open.
            if (
                one.exchange.endpoint is Endpoint.MESSAGES or is_refusal
            ) and one.breakage is not TransportFaultKind.STALLED:
                is_failure = one.error is not None and not (one.intent.feature or one.intent.status)
                content = _MEANT.get(fixture.name) or (one.compared(Purpose.TWIN) or one).content
                meant = None if is_failure else content
                number = f"#{exchange_id}" if len(shows) > 1 else ""
                yield Reply(f"fixture {fixture.name}{number}", one, meant, situations)


def gateway_replies() -> Iterator[Reply]:
    """The first reply in each form that trips the gateway's rule, when its case runs."""
    for name, (gateway, case, *rule_ids) in FAULTY.items():
        if rule_ids[0].partition(".")[0] in _NOT_IN_THE_REPLY:
            continue
        forms = {}
        for parsed, judgement in judged_through(gateway, case):
            if tripped := [rule_id for rule_id in rule_ids if rule_id in judgement.broken]:
                reading, told = Reading(judgement.evidence), gateway_exchange_of(parsed).told
                shows = {one: reading.situation_of(judgement.broken[one]) for one in tripped}
                label = f"gateway {name}" + ("" if parsed.wants_stream else ", unstreamed")
                forms.setdefault(label, Reply(label, parsed, told and told["content"], shows))
        yield from forms.values()


def judged_through(gateway: Any, case: str) -> list[tuple[ParsedExchange, Any]]:
    """A result keeps neither an exchange's bytes nor what the backend meant."""
    judged = []

    def noting(judgement: Any, parsed: ParsedExchange, *more: Any) -> Any:
        judged.append((parsed, add_evidence(judgement, parsed, *more)))
        return judgement

    with (
        patch("msgconform.harness.verdicts.judge.add_evidence", noting),
        patch("msgconform.harness.gateway.cases.failures.STALL_SECONDS", 0.1),
    ):
        run_through(gateway, case)
    return judged
