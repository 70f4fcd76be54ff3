"""Servers that refuse or damage requests, against which a real client runs its whole ordinary session."""

import copy
import json
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from aiohttp import web
from scripts.readiness.peers import backend_url
from scripts.readiness.replies import judged_through

from msgconform.harness.clients.driver import Conversation, Driver
from msgconform.harness.clients.installed import CLAUDE_CODE
from msgconform.harness.clients.ordinary_session import Step, failure_of, ordinary_session
from msgconform.harness.rules.observations import Outcome
from msgconform.harness.verdicts.readiness.situation import signs_of
from tests.gateway.faulty import FAULTY, editing, without_blocks
from tests.gateway.proxy import MODEL, Proxy, serving
from tests.gateway.translator import Translator

Json = dict[str, Any]


@dataclass(frozen=True)
class SentRequest:
    text: str
    body: Json
    http: web.Request

    def has(self, key: str, value: object) -> bool:
        return json.dumps({key: value}, separators=(",", ":"))[1:-1] in self.text


class Refusing(Proxy):
    def __init__(
        self, is_refused: Callable[[SentRequest], object], status: int = 400, words: str = "Refused"
    ) -> None:
        super().__init__()
        self._is_refused, self._status, self._words = is_refused, status, words
        self.refusals = 0

    async def handle(self, http: web.Request, session: Any, backend: str) -> Any:
        body = await http.json()
        if not self._is_refused(SentRequest(json.dumps(body, separators=(",", ":")), body, http)):
            return await super().handle(http, session, backend)
        self.refusals += 1
        error = {"type": "invalid_request_error", "message": self._words}
        return web.json_response({"type": "error", "error": error}, status=self._status)


# How to tell that a request uses a feature.
USES: dict[str, Callable[[SentRequest], object]] = {
    "plain-message": lambda sent: not sent.body.get("stream"),
    "streaming": lambda sent: sent.body.get("stream"),
    "system-string": lambda sent: isinstance(sent.body.get("system"), str),
    "system-blocks": lambda sent: isinstance(sent.body.get("system"), list),
    "text-blocks": lambda sent: isinstance(sent.body["messages"][0]["content"], list),
    "history": lambda sent: sent.has("role", "assistant"),
    "tools": lambda sent: sent.body.get("tools"),
    "tool-results": lambda sent: sent.has("type", "tool_result"),
    "tool-round-trip": lambda sent: sent.has("type", "tool_result"),
    "streamed-round-trip": lambda sent: sent.has("type", "tool_result") and sent.body.get("stream"),
    "thinking-round-trip": lambda sent: sent.has("type", "thinking"),
    "tool-choice-auto": lambda sent: sent.body.get("tool_choice"),
    "version-2026-10-21": lambda sent: sent.http.headers["anthropic-version"] == "2026-10-21",
    "x-api-key": lambda sent: "authorization" not in sent.http.headers,
    "bearer": lambda sent: "x-api-key" not in sent.http.headers,
    "beta-query": lambda sent: sent.http.query,
    "beta-header": lambda sent: "anthropic-beta" in sent.http.headers,
    "count-tokens": lambda sent: sent.http.path.endswith("count_tokens"),
    "metadata": lambda sent: "metadata" in sent.body,
    "cache-control": lambda sent: '"cache_control"' in sent.text,
    "tool-cache-control": lambda sent: any("cache_control" in tool for tool in sent.body.get("tools", ())),
    "long-cache": lambda sent: '"ttl"' in sent.text,
    "system-role": lambda sent: sent.has("role", "system"),
    "adaptive-thinking": lambda sent: sent.has("type", "adaptive"),
    "thinking-display": lambda sent: "display" in sent.body.get("thinking", ()),
    "effort": lambda sent: "effort" in sent.body.get("output_config", ()),
    "context-management": lambda sent: "context_management" in sent.body,
    "deferred-tools": lambda sent: '"defer_loading"' in sent.text,
    "eager-input": lambda sent: '"eager_input_streaming"' in sent.text,
    "tool-schemas": lambda sent: '"$schema"' in sent.text,
    "null-fields": lambda sent: ":null" in json.dumps(sent.body["messages"], separators=(",", ":")),
    "large-max-tokens": lambda sent: sent.body["max_tokens"] > 8192,
    "one-token": lambda sent: sent.body["max_tokens"] == 1,
    "stop-sequences": lambda sent: "stop_sequences" in sent.body,
}


def _emptying(kind: str, key: str, value: object) -> Proxy:
    return Proxy(request=editing(lambda one: one.update({key: value}), lambda one: one.get("type") == kind))


def _without_user_text(body: Json) -> None:
    body["messages"][0]["content"] = "Hello."


def _with_first_text(body: Json) -> None:
    if isinstance(content := body["messages"][0]["content"], list):
        del content[1:]


# The faulty gateways lose as little as they can. These lose all of a part.
_WHOLE_LOSSES = {
    "the system prompt is dropped": (
        Proxy(request=lambda body: body.pop("system")),
        ("forward.system", "prompt.system-arrives"),
    ),
    "system messages are dropped": (
        Proxy(request=without_blocks("system", "role")),
        ("forward.system-role", "prompt.system-role-arrives"),
    ),
    "the first message's text is replaced": (
        Proxy(request=_without_user_text),
        ("forward.text",),
    ),
    "only a message's first text is kept": (Proxy(request=_with_first_text), ("prompt.text-blocks-arrive",)),
    "earlier turns are dropped": (
        Proxy(request=lambda body: body.update(messages=body["messages"][-1:])),
        ("prompt.history-arrives",),
    ),
    "the tools are dropped": (
        Proxy(request=lambda body: body.pop("tools")),
        ("forward.tools", "prompt.tools-arrive"),
    ),
    "earlier calls lose their input": (
        _emptying("tool_use", "input", {}),
        ("forward.tool-calls", "prompt.tool-input-arrives"),
    ),
    "tool results lose their text": (
        _emptying("tool_result", "content", ""),
        ("forward.tool-results", "prompt.tool-result-arrives"),
    ),
    "every message has one id": (Proxy(reply=(rb'"msg_\w+"', b'"msg_1"')), ("message.id-unique",)),
}
_SHOWING_CASES = {"forward.system-role": "gateway::forward-system-role"}


@dataclass(frozen=True)
class Server:
    name: str
    gateway: Any
    # The rules that it trips, each with its finding's signs where they tell its failures apart.
    shows: dict[str, tuple[str, ...]]

    def suits(self, client_id: str) -> bool:
        """The translator makes user text of Claude Code's last system message, which misleads the model."""
        return client_id != CLAUDE_CODE or not isinstance(self.gateway, Translator)


def _signs(gateway: Any, case: str, rule_id: str) -> tuple[str, ...]:
    for _, judgement in judged_through(gateway, case):
        if rule_id in judgement.broken:
            return signs_of(judgement.broken[rule_id])
    raise SystemExit(f"{case} does not show {rule_id}")


def faulty_servers() -> Iterator[Server]:
    for feature, is_used in USES.items():
        yield Server(f"{feature} is refused", Refusing(is_used), {f"accepts.{feature}": ()})
    for name, (gateway, case, rule_id, *_) in FAULTY.items():
        if rule_id.startswith("forward."):
            yield Server(f"gateway {name}", gateway, {rule_id: _signs(gateway, case, rule_id)})
    for name, (gateway, rule_ids) in _WHOLE_LOSSES.items():
        shows = {
            one: _signs(gateway, _SHOWING_CASES.get(one, "gateway::forward-conversation"), one)
            if one.startswith("forward.")
            else ()
            for one in rule_ids
        }
        yield Server(name, gateway, shows)


def judged_beside(
    steps: list[Step], session: list[Conversation], control: list[Conversation]
) -> tuple[Outcome, str]:
    """The control is the same client's session with a sound server."""
    for step, got, sound in zip(steps, session, control, strict=True):
        if sound.error or sound.trouble or bool(sound.calls) != step.wants_calls:
            raise SystemExit(f"{step.name} fails with a sound server: {sound}")
        if failure := failure_of(got, sound.calls, sound.text):
            return Outcome.RAISES if got.error else Outcome.WRONG, f"{step.name}: {failure}"
    return Outcome.COPES, ""


class SessionRunner:
    """Compares a client's session with its own through a sound gateway of the same kind."""

    def __init__(self, client_id: str, driver: Driver, backend: str) -> None:
        self._steps, self._driver, self._backend = ordinary_session(client_id, MODEL), driver, backend
        self._controls: dict[bool, list[Conversation]] = {}

    def outcome_of(self, server: Server) -> tuple[Outcome, str]:
        # Other clients are using it at the same time, and it counts its refusals.
        gateway = copy.copy(server.gateway)
        translates = isinstance(gateway, Translator)
        if translates not in self._controls:
            self._controls[translates] = self._run(Translator() if translates else Proxy())
        outcome, how = judged_beside(self._steps, self._run(gateway), self._controls[translates])
        return Outcome.RETRIES if outcome is Outcome.COPES and getattr(
            gateway, "refusals", 0
        ) else outcome, how

    def _run(self, gateway: Any) -> list[Conversation]:
        provider = getattr(gateway, "imitated", None)
        own = backend_url(provider) if provider else nullcontext(self._backend)
        with own as backend, serving(gateway, backend) as (url, _):
            return [self._driver.converse(url, step.body) for step in self._steps]
