"""A request with the shape and, if wanted, the size of Claude Code's. The wording is our own."""

import json
from dataclasses import dataclass, replace

from msgconform.harness.cases import parts
from msgconform.harness.cases.parts import MARKED, text, user
from msgconform.harness.exchange.tables import model_lacks, model_row
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.harness.wire.values import Json, type_of

# What it still sends once it has turned its optional features off.
PLAIN_BETAS = ("claude-code-20250219", "interleaved-thinking-2025-05-14", "effort-2025-11-24")
_BETAS = (
    *PLAIN_BETAS,
    "context-management-2025-06-27",
    "per-turn-control-2026-07-01",
    "mid-conversation-tool-changes-2026-07-01",
    "thinking-token-count-2026-05-13",
    "advanced-tool-use-2025-11-20",
)
_SESSION = "00000000-0000-4000-8000-000000000000"
_HEADERS = {
    "x-app": "cli",
    "anthropic-dangerous-direct-browser-access": "true",
    "x-claude-code-session-id": _SESSION,
}
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema", "additionalProperties": False}
_PARAMETER_KINDS: tuple[Json, ...] = (
    {"type": "string", "maxLength": 2**19},
    {"type": "integer", "exclusiveMinimum": 0, "maximum": 2**53 - 1},
    {"type": "boolean", "default": False},
    {"type": "string", "enum": ["north", "south"]},
    {"type": "array", "items": {"type": "string", "pattern": "^[a-z]+$"}, "maxItems": 8},
    {"type": "integer", "minimum": 1 - 2**53, "default": 5},
    {"type": "array", "items": {"type": "object", "properties": {"line": {"type": "number", "minimum": 0}}}},
    {},
)
_PARAMETER_NAMES = ("pattern", "-A", "dryRun", "type", "description", "title", "file_path", "args")


@dataclass(frozen=True)
class Size:
    """In sentences of about 80 bytes, but for the number of tools."""

    system: int
    system_turn: int
    tools: int
    tool_description: int
    parameters: int


SMALL = Size(system=6, system_turn=1, tools=3, tool_description=1, parameters=1)
# 7 KB of system prompt, 9 KB in a system turn and 31 KB of tools, as in version 2.1.358.
FULL = Size(system=88, system_turn=116, tools=11, tool_description=20, parameters=8)


@dataclass(frozen=True)
class CodeRequest:
    body: Json
    betas: tuple[str, ...] = _BETAS

    def having(self, **fields: object) -> "CodeRequest":
        return replace(self, body=self.body | fields)

    def outgoing(self, session: Session) -> Outgoing:
        body = self.body
        if type_of(body.get("thinking")) == "enabled":
            body = body | {"thinking": body["thinking"] | {"budget_tokens": body["max_tokens"] - 1}}
        return session.post(body, "/v1/messages?beta=true").with_betas(*self.betas).with_headers(_HEADERS)


def large_limit(session: Session) -> int:
    """What it asks under this name, unless the Claude model behind the name is known to give less."""
    wanted = CLIENTS["claude-code"].max_tokens_for(session.facts.model)
    return min(wanted, int((session.facts.claude_model or {}).get("max_tokens", wanted)))


def _prose(subject: str, sentences: int) -> str:
    return " ".join(
        f"{subject} note {number}: each crate on this shelf is weighed before it leaves the yard."
        for number in range(sentences)
    )


def _tool(number: int, size: Size) -> Json:
    properties = {
        name: kind | {"description": _prose("Form", 1)}
        for name, kind in zip(_PARAMETER_NAMES[: size.parameters], _PARAMETER_KINDS, strict=False)
    }
    schema = {**_DIALECT, "type": "object", "properties": properties, "required": ["pattern"]}
    description = _prose("Depot", size.tool_description)
    return {"name": f"Depot{number}", "description": description, "input_schema": schema}


def code_request(session: Session, size: Size, prompt: str, history: tuple[Json, ...] = ()) -> CodeRequest:
    """Under the name of a Claude model that lacks a feature, it leaves that feature out."""
    model = model_row(session.facts.model)
    weather = parts.WEATHER | {"input_schema": _DIALECT | parts.CITY}
    body: Json = {
        "model": session.facts.model,
        "max_tokens": large_limit(session),
        "stream": True,
        "system": [
            text("x-anthropic-billing-header: cc_version=2.1.358.0; cc_entrypoint=cli; cch=1a2b3;"),
            text("You help with code.") | MARKED,
            text(_prose("House", size.system)) | MARKED,
        ],
        "messages": [*history, user([text("<system-reminder>Be brief.</system-reminder>"), text(prompt)])],
        "tools": [
            *(_tool(number, size) for number in range(size.tools)),
            parts.CLOCK | {"defer_loading": True},
            weather,
        ],
        "metadata": {"user_id": json.dumps({"device_id": "0" * 64, "session_id": _SESSION})},
        "thinking": {"type": "adaptive", "display": "omitted"},
    }
    if model and model["id"].startswith("claude-3"):
        del body["thinking"]
    elif model_lacks(model, "adaptive-thinking"):
        body["thinking"] = {"type": "enabled"}
    if "thinking" in body and not model_lacks(model, "context-management"):
        body["context_management"] = {"edits": [{"type": "clear_thinking_20251015", "keep": "all"}]}
    effort = {} if model_lacks(model, "effort") else {"output_config": {"effort": "medium"}}
    surroundings = text(_prose("Yard", size.system_turn)) | MARKED
    if model_lacks(model, "system-role"):
        body["messages"][-1]["content"].insert(0, surroundings)
    else:
        served = session.facts.claude_model
        per_turn = effort if served is None or "per_message_effort" in served["features"] else {}
        body["messages"].append(parts.system([surroundings]) | per_turn)
    return CodeRequest(body | effort)
