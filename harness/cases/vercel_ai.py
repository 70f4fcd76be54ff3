"""The requests of the Vercel AI SDK's ordinary session, which depend on the model's name."""

import re
from dataclasses import replace

from msgconform._common.masking import AUTH_HEADERS
from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import assistant, text, user
from msgconform.harness.cases.tools import has_finished_call, results_for, worth_sending_back
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.harness.wire.values import Json

_FEATURE = "vercel-ai-session"
_ROOM_FOR_CALL = 128
# Tools bring this beta under any Claude name but those of the older models.
_BETA = "structured-outputs-2025-11-13"
_TAKES_BETA = re.compile(r"claude-(?!instant|v?[23]\b|(sonnet|opus)-4-(?![5-8]|1))")
# As a zod schema comes out.
_SCHEMA = {"$schema": "http://json-schema.org/draft-07/schema#", "additionalProperties": False}


def _outgoing(session: Session, body: Json) -> Outgoing:
    outgoing = session.post(body).with_betas(*[_BETA] * bool(_TAKES_BETA.search(session.facts.model)))
    has_own_credential = not set(AUTH_HEADERS).isdisjoint(session.settings.headers)
    return outgoing if has_own_credential else replace(outgoing, auth_headers=("x-api-key",))


@case("sdk", f"accepts.{_FEATURE}")
def vercel_ai(session: Session) -> None:
    model, tool = session.facts.model, parts.WEATHER | {"input_schema": parts.CITY | _SCHEMA}
    messages = [*parts.tool_turns(), assistant("Sunny."), user([text("Use get_weather for Rome.")])]
    body: Json = {"model": model, "messages": messages, "tools": [tool], "tool_choice": {"type": "auto"}}
    # Only a stream can be cut short, so large_limit.py tries its own limit without one.
    streamed = body | {
        "max_tokens": CLIENTS["vercel-ai-sdk"].max_tokens_for(model),
        "tools": [tool | {"eager_input_streaming": True}],
        "stream": True,
    }
    paid_for = _ROOM_FOR_CALL + session.facts.thinking_room
    first = session.ask(_FEATURE, replace(_outgoing(session, streamed), output_tokens=paid_for))
    if has_finished_call(first):
        messages += [assistant(worth_sending_back(first)), user(results_for(first))]
        # Thinking that is sent back may be bound to the very tools under which it was written.
        body["tools"] = streamed["tools"]
    body["max_tokens"] = session.brief()["max_tokens"]
    for turns in (messages, parts.ordinary_round()):
        session.ask(_FEATURE, _outgoing(session, body | {"messages": turns}))
