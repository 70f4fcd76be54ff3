"""What Claude Code sends by default: piece by piece, then all together. The wording is our own."""

import json

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import MARKED, streamed, text, user
from msgconform.harness.live.prober import Prober
from msgconform.harness.tables import model_lacks
from msgconform.harness.wire.values import Json

# What it asks of a model that it does not know.
_MAX_TOKENS = 32_000
_BETAS = (
    "claude-code-20250219",
    "interleaved-thinking-2025-05-14",
    "context-management-2025-06-27",
    "per-turn-control-2026-07-01",
    "mid-conversation-tool-changes-2026-07-01",
    "thinking-token-count-2026-05-13",
    "advanced-tool-use-2025-11-20",
    "effort-2025-11-24",
)
_HEADERS = {
    "x-app": "cli",
    "anthropic-dangerous-direct-browser-access": "true",
    "x-claude-code-session-id": "00000000-0000-4000-8000-000000000000",
}
_CLEARING = {
    "type": "clear_tool_uses_20250919",
    "trigger": {"type": "input_tokens", "value": 100_000},
    "keep": {"type": "tool_uses", "value": 3},
    "clear_at_least": {"type": "input_tokens", "value": 5000},
    "clear_tool_inputs": True,
    "exclude_tools": ["get_time"],
}


def _large_limit(prober: Prober) -> int:
    return min(_MAX_TOKENS, int((prober.facts.claude_model or {}).get("max_tokens", _MAX_TOKENS)))


@case("claude_code", "accepts.large-max-tokens")
def large_max_tokens(prober: Prober) -> None:
    outgoing = prober.post(streamed(prober.brief(max_tokens=_large_limit(prober))))
    prober.ask("large-max-tokens", outgoing.cut_early())


@case("claude_code", "accepts.context-management")
def context_management(prober: Prober) -> None:
    for edit in ({"type": _CLEARING["type"]}, _CLEARING):
        prober.reply_to("context-management", prober.brief(context_management={"edits": [edit]}))


def _tool(number: int) -> Json:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **parts.CITY,
        "additionalProperties": False,
    }
    return {"name": f"Tool{number}", "description": parts.plain_words(20), "input_schema": schema}


def _default_request(prober: Prober) -> Json:
    """For a Claude model that lacks a feature, it leaves that feature out."""
    model, limit = prober.facts.claude_model, _large_limit(prober)
    body: Json = {
        "model": prober.facts.model,
        "max_tokens": limit,
        "stream": True,
        "system": [
            text("x-anthropic-billing-header: cc_version=2.1.358.0; cc_entrypoint=cli; cch=1a2b3;"),
            text("You help with code.") | MARKED,
            text(parts.plain_words(100)) | MARKED,
        ],
        "messages": [user([text("<system-reminder>Be brief.</system-reminder>"), text("Say hello.")])],
        "tools": [_tool(number) for number in range(4)],
        "metadata": {
            "user_id": json.dumps({"device_id": "0" * 64, "session_id": _HEADERS["x-claude-code-session-id"]})
        },
        "thinking": {"type": "adaptive", "display": "omitted"},
    }
    if model_lacks(model, "adaptive-thinking"):
        body["thinking"] = {"type": "enabled", "budget_tokens": limit - 1}
    if not model_lacks(model, "context-management"):
        body["context_management"] = {"edits": [{"type": "clear_thinking_20251015", "keep": "all"}]}
    effort = {} if model_lacks(model, "effort") else {"output_config": {"effort": "medium"}}
    if not model_lacks(model, "system-role"):
        body["messages"].append(parts.system([text("The folder is empty.") | MARKED]) | effort)
    return body | effort


@case("claude_code", "accepts.claude-code-request")
def default_request(prober: Prober) -> None:
    outgoing = prober.post(_default_request(prober), "/v1/messages?beta=true")
    prober.ask("claude-code-request", outgoing.with_betas(*_BETAS).with_headers(_HEADERS).cut_early())
