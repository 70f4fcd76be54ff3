"""What Claude Code sends next after a refusal. fixtures/clients.json says which refusals it recognises."""

import re
from collections.abc import Callable
from dataclasses import replace

from msgconform.harness.cases.claude_code_request import PLAIN_BETAS, CodeRequest
from msgconform.harness.cases.parts import user, without
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.rules.overflow import says_too_long
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.harness.wire.values import Json, as_object, as_objects, type_of

_FALLBACKS = CLIENTS["claude-code"].fallbacks
# "32000 > 8192", or with the prompt, "14000 + 32000 > 32768". A gateway may have escaped the sign.
_EXCESS = re.compile(r"(?:(\d{1,9}) \+ )?\d+ (?:>|\\u003e) (\d{1,9})")


def _with_fixed_thinking(request: CodeRequest, _: ParsedExchange) -> CodeRequest:
    thinking = request.body.get("thinking")
    return request.having(thinking=thinking | {"type": "enabled"}) if thinking else request


def _without_effort(request: CodeRequest, _: ParsedExchange) -> CodeRequest:
    messages = [without(message, "output_config") for message in request.body["messages"]]
    return replace(request, body=without(request.body, "output_config") | {"messages": messages})


def _with_lower_limit(request: CodeRequest, refusal: ParsedExchange) -> CodeRequest:
    excess = _EXCESS.search(refusal.body)
    room = int(excess[2]) - int(excess[1] or 0) if excess else 0
    return request.having(max_tokens=room) if room > 0 else request


def _without_named_betas(request: CodeRequest, refusal: ParsedExchange) -> CodeRequest:
    return replace(request, betas=tuple(beta for beta in request.betas if beta not in refusal.body))


def _without_earlier_thinking(request: CodeRequest, _: ParsedExchange) -> CodeRequest:
    def stripped(message: Json) -> Json:
        blocks = as_objects(message["content"])
        kept = [block for block in blocks if not type_of(block).endswith("thinking")]
        return message if kept == blocks else message | {"content": kept}

    return request.having(messages=list(map(stripped, request.body["messages"])))


def _in_plain_form(request: CodeRequest, _: ParsedExchange) -> CodeRequest:
    """It gets there in up to three steps, which are taken here as one."""
    body = request.body
    messages: list[Json] = []
    for message in body["messages"]:
        if message["role"] == "system":
            messages[-1] = user([*message["content"], *messages[-1]["content"]])
        else:
            messages.append(message)
    plain = without(body, "context_management") | {
        "messages": messages,
        "tools": [without(tool, "defer_loading") for tool in body["tools"]],
    }
    if "thinking" in body:
        plain["thinking"] = without(as_object(body["thinking"]), "display")
    return CodeRequest(plain, tuple(beta for beta in request.betas if beta in PLAIN_BETAS))


# The last two follow a refusal in any words.
_RETREATS: dict[str, Callable[[CodeRequest, ParsedExchange], CodeRequest]] = {
    "accepts.adaptive-thinking": _with_fixed_thinking,
    "accepts.effort": _without_effort,
    "accepts.large-max-tokens": _with_lower_limit,
    "accepts.beta-header": _without_named_betas,
    "accepts.thinking-round-trip": _without_earlier_thinking,
    "accepts.system-role": _in_plain_form,
}


def tries_unstreamed(reply: ParsedExchange) -> bool:
    """After an error event, or a 404, it sends the same request again without a stream."""
    return not reply.is_accepted and _FALLBACKS["accepts.streaming"].follows(reply.status, reply.body)


def next_try(request: CodeRequest, reply: ParsedExchange, refusal: ParsedExchange) -> CodeRequest | None:
    """None where it gives up. The refusal is the reply itself, or that to the unstreamed request after it."""
    has_begun = bool(reply.stream and reply.stream.start)
    # An error event that objects to the limit stands for the 400 that an unstreamed request would get.
    status = 400 if refusal.stream and refusal is reply else refusal.status
    for rule_id, retreat in _RETREATS.items():
        fallback = _FALLBACKS[rule_id]
        is_hopeless = (has_begun or says_too_long(refusal)) and not fallback.wordings
        is_triggered = fallback.follows(status, refusal.body) and not is_hopeless
        if is_triggered and (changed := retreat(request, refusal)) != request:
            return changed
    return None
