"""Invalid requests beyond those in fixtures/exchanges/refusals/."""

import base64
from dataclasses import dataclass, field
from functools import partial

from msgconform._common.data import load_table
from msgconform.harness.cases import parts
from msgconform.harness.cases.base import REGISTERED, Case, case
from msgconform.harness.cases.parts import (
    CLOCK,
    HELLO,
    LEAST_BUDGET,
    MARKED,
    THINKING,
    WEATHER,
    assistant,
    call,
    result,
    saying,
    text,
    tool_turns,
    user,
)
from msgconform.harness.cases.replay import send_invalid
from msgconform.harness.cases.request_schema import REQUEST, fields_of, takes
from msgconform.harness.exchange.raw import Intent
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_NOT_MEDIA = base64.b64encode(b"plain words").decode()
_THINKS: Json = {"thinking": THINKING, "max_tokens": LEAST_BUDGET + 16}


@dataclass(frozen=True)
class Refusal:
    # The fields of each invalid request, by what sets it apart.
    variants: dict[str, Json]
    # A feature with a valid request for it. A server that refuses that too has proved nothing.
    control: tuple[str, Json] | None = None
    headers: dict[str, str] = field(default_factory=dict)


def _replying(*blocks: Json) -> Json:
    return {"messages": [user([HELLO]), assistant(list(blocks)), user([HELLO])]}


def _looping(calls: list[Json], results: list[Json]) -> Json:
    return {"messages": tool_turns(calls, results), "tools": [WEATHER]}


def _with_source(block: Json, **source: str) -> Json:
    return block | {"source": block["source"] | source}


_REFUSALS = {
    "unknown-version": Refusal({"": {}}, headers={"anthropic-version": "1999-01-01"}),
    "removed-placement": Refusal(
        {"a document in an assistant message": _replying(parts.document("Noon."))},
        ("assistant-documents", _replying(parts.document("Noon."))),
        parts.NEWEST,
    ),
    "unknown-value": Refusal(
        {
            "tool_choice": {"tools": [WEATHER], "tool_choice": {"type": "sometimes"}},
            "thinking": {"thinking": {"type": "deep"}},
        }
    ),
    "unknown-field": Refusal({"top level": {"colour": "red"}, "block": saying(HELLO | {"colour": "red"})}),
    "unknown-block": Refusal({"": saying({"type": "hologram"})}),
    "misplaced-block": Refusal({"a user's tool_use": saying(call()) | {"tools": [WEATHER]}}),
    "empty-text-block": Refusal({"empty": saying(text("")), "blank": saying(text(" \n"))}),
    "system-first": Refusal({"": {"messages": [parts.system("Be brief."), user([HELLO])]}}),
    "blank-stop-sequence": Refusal({"": {"stop_sequences": ["\n"]}}),
    "temperature-range": Refusal({"": {"temperature": 1.5}}),
    "excessive-max-tokens": Refusal({"": {"max_tokens": 10**9, "stream": True}}),
    "bad-tool-name": Refusal(
        {"malformed": {"tools": [CLOCK | {"name": "get time!"}]}, "twice": {"tools": [CLOCK, CLOCK]}}
    ),
    "bad-tool-schema": Refusal({"": {"tools": [CLOCK | {"input_schema": {"type": "string"}}]}}),
    "choice-without-tools": Refusal({"": {"tool_choice": {"type": "any"}}}),
    "bad-tool-call": Refusal(
        {
            "malformed id": _looping([call("call.1:0")], [result(call_id="call.1:0")]),
            "repeated id": _looping([call(), call()], [result()]),
            "string input": _looping([call() | {"input": "{}"}], [result()]),
        }
    ),
    "duplicate-tool-result": Refusal({"": _looping([call()], [result(), result()])}),
    "text-before-result": Refusal({"": _looping([call()], [HELLO, result()])}),
    "bad-thinking-budget": Refusal(
        {
            "too small": _THINKS | {"thinking": THINKING | {"budget_tokens": 8}, "max_tokens": 16},
            "too large": _THINKS | {"max_tokens": 16},
        },
        ("thinking", _THINKS),
    ),
    "forced-tool-with-thinking": Refusal(
        {"": _THINKS | {"tools": [CLOCK], "tool_choice": {"type": "any"}}}, ("thinking", _THINKS)
    ),
    "bad-breakpoints": Refusal(
        {
            "five": saying(*[HELLO | MARKED] * 5),
            "order": saying(HELLO | MARKED, HELLO | {"cache_control": {"type": "ephemeral", "ttl": "1h"}}),
        },
        ("cache-control", saying(HELLO | MARKED)),
    ),
    "bad-image": Refusal(
        {
            "no image": saying(_with_source(parts.image(), data=_NOT_MEDIA)),
            "another format": saying(_with_source(parts.image("image/gif"), media_type="image/png")),
        },
        ("images", saying(parts.image("image/gif"))),
    ),
    "bad-pdf": Refusal(
        {"": saying(_with_source(parts.pdf("Noon."), data=_NOT_MEDIA))},
        ("pdfs", saying(parts.pdf("Noon."))),
    ),
    "prefill-whitespace": Refusal(
        {"": {"messages": [user([HELLO]), assistant("Well, ")]}},
        ("prefill", {"messages": [user([HELLO]), assistant("Well,")]}),
    ),
}


def _body(session: Session, fields: Json) -> Json:
    """Without a temperature, which thinking and the newest version would each refuse by themselves."""
    return parts.without(session.brief(), "temperature") | fields


def _try(flaw: str, session: Session) -> None:
    refusal = _REFUSALS[flaw]
    if refusal.control:
        feature, fields = refusal.control
        session.reply_to(feature, session.post(parts.streamed(_body(session, fields))).cut_early())
    for part, fields in refusal.variants.items():
        send_invalid(
            session, _body(session, fields), Intent(flaw=flaw, part=part or None), refusal.headers or None
        )


for _flaw in _REFUSALS:
    REGISTERED.append(Case("refusals", _flaw, [f"refuses.{_flaw}"], partial(_try, _flaw)))


@case("refusals", "refuses.wrong-type")
def wrong_type(session: Session) -> None:
    # A beta's field is unknown without its header, and max_tokens has a rule of its own.
    left_out = {*load_table("betas")["fields"], "max_tokens"}
    for name in fields_of(REQUEST):
        if name not in left_out:
            wrong = next(value for value in ([[7]], "many") if not takes(REQUEST, name, value))
            send_invalid(session, _body(session, {name: wrong}), Intent(flaw="wrong-type", part=name))
