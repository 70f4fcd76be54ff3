"""Grades one step of the ordinary session, by what the target sent and what the client made of it."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from msgconform.harness.clients.driver import Conversation
from msgconform.harness.clients.ordinary_session import Step, failure_of
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.gateway.comparison.exchange import gateway_exchange_of
from msgconform.harness.rules.overflow import says_too_long
from msgconform.harness.wire.stream import CUT_SHORT
from msgconform.harness.wire.values import Json, as_object, as_objects, as_text, type_of
from msgconform.reports.result import Fitness


@dataclass(frozen=True)
class Grade:
    fitness: Fitness
    why: str = ""


@dataclass(frozen=True)
class _Reply:
    """What the model said. In gateway mode the backend tells, whatever the gateway made of it."""

    text: str
    calls: list[Json]
    stop_reason: str


def grade(
    step: Step, conversation: Conversation, exchanges: Sequence[ParsedExchange], window: int | None
) -> Grade:
    """`exchanges` holds the client's requests for a message, retries and fallbacks included."""
    last_tries = {turn_of(parsed.sent.body): parsed for parsed in exchanges}.values()
    replies, last = [_reply(step, parsed) for parsed in last_tries], exchanges[-1]
    if step.wants_calls or conversation.error:
        for reply in (one for one in replies if one.stop_reason in CUT_SHORT and last.is_accepted):
            return Grade(Fitness.UNKNOWN, f"the model's reply ended with {reply.stop_reason}")
    if conversation.error and says_too_long(last):
        return Grade(Fitness.BREAKS, _too_long(last, window))
    made = [call for reply in replies for call in reply.calls]
    ran = _calls(step, conversation.calls)
    # It may have begun on the calls of a reply that it then gave up and asked for again.
    for call in (
        call for parsed in exchanges if parsed not in last_tries for call in _reply(step, parsed).calls
    ):
        if ran.count(call) > made.count(call):
            ran.remove(call)
    if len(ran) == len(made) and not all(map(_is_whole, made)):
        # What a client should make of an input that the model got wrong is anyone's guess.
        made = ran
    if failure := failure_of(replace(conversation, calls=ran), made, replies[-1].text):
        return Grade(Fitness.BREAKS, failure)
    gateway = gateway_exchange_of(exchanges[0])
    # Behind a gateway that turns parallel calls off, no client ever meets two at once.
    at_once = 1 if gateway and gateway.request.allows_one_call else len(step.inputs)
    if step.wants_calls and not any(sum(map(_is_whole, one.calls)) >= at_once for one in replies):
        return Grade(
            Fitness.UNKNOWN, "the model was asked for two calls at once, and no reply had both in full"
        )
    if not step.wants_calls and not any(reply.text.strip() for reply in replies):
        return Grade(Fitness.UNKNOWN, "no reply had any text")
    return Grade(Fitness.WORKS)


def turn_of(request: Json) -> int:
    return sum(message.get("role") == "assistant" for message in as_objects(request.get("messages")))


def _reply(step: Step, parsed: ParsedExchange) -> _Reply:
    gateway = gateway_exchange_of(parsed)
    told = gateway.told if gateway else None
    message = told or parsed.message or {}
    blocks = as_objects(message.get("content"))
    uses = [block for block in blocks if type_of(block) == "tool_use"]
    if not told and len(inputs := _streamed_inputs(parsed)) == len(uses):
        uses = [use | {"input": one} for use, one in zip(uses, inputs, strict=True)]
    text = "".join(as_text(block.get("text")) for block in blocks if type_of(block) == "text")
    return _Reply(text, _calls(step, uses), as_text(message.get("stop_reason")))


def _streamed_inputs(parsed: ParsedExchange) -> list[object]:
    """All that a stream holds, even if it sent those of several calls under one index."""
    rest = "".join(
        block.joined("input_json_delta") for block in (parsed.stream.blocks if parsed.stream else ())
    )
    inputs: list[object] = []
    with suppress(ValueError, RecursionError):
        while (rest := rest.lstrip()) and len(inputs) <= len(parsed.content):
            value, end = json.JSONDecoder().raw_decode(rest)
            inputs.append(value)
            rest = rest[end:]
    return inputs


def _calls(step: Step, calls: Sequence[Json]) -> list[Json]:
    """Those of the step's tool, with the parameter that it asks about: a client may tidy the others."""
    return [
        {"name": step.tool, "input": {key: as_object(call.get("input")).get(key) for key in step.inputs[0]}}
        for call in calls
        if step.wants_calls and call.get("name") == step.tool
    ]


def _is_whole(call: Json) -> bool:
    return all(isinstance(value, str) for value in call["input"].values())


def _too_long(parsed: ParsedExchange, window: int | None) -> str:
    needed = round(len(parsed.exchange.request.body or b"") / 4, -2)
    size = f" of {window:,} tokens" if window else ""
    return f"its request of about {needed:,.0f} tokens does not fit this deployment's context window{size}"
