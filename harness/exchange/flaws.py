"""Ways in which a request is invalid for every model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from msgconform.harness.wire.values import Json, as_count, as_objects, as_text, by_type, type_of

NEWEST_VERSION = "2026-10-21"


@dataclass(frozen=True)
class SentRequest:
    body: Json
    version: str | None
    is_recording: bool

    @cached_property
    def messages(self) -> list[Json]:
        return as_objects(self.body.get("messages"))

    def blocks(self, block_type: str) -> list[Json]:
        return self._blocks_by_type.get(block_type, [])

    @cached_property
    def _blocks_by_type(self) -> dict[str, list[Json]]:
        return by_type(block for turn in self.messages for block in as_objects(turn.get("content")))

    def ids(self, block_type: str, key: str) -> set[str]:
        return {as_text(block.get(key)) for block in self.blocks(block_type)}


@dataclass(frozen=True)
class Flaw:
    name: str
    request: str
    # Without this, only the case that made the request can tell.
    is_in: Callable[[SentRequest], Any] = lambda _: False


def _lacks_messages(sent: SentRequest) -> bool:
    return not (isinstance(sent.body.get("messages"), list) and sent.body["messages"])


def _has_unknown_role(sent: SentRequest) -> bool:
    return any(turn.get("role") not in ("user", "assistant", "system") for turn in sent.messages)


def _has_empty_user_turn(sent: SentRequest) -> bool:
    return any(turn.get("role") == "user" and not turn.get("content") for turn in sent.messages)


def _has_orphan_result(sent: SentRequest) -> bool:
    # A thread keeps the earlier turns on the server.
    answered = sent.ids("tool_result", "tool_use_id")
    return "thread" not in sent.body and not answered <= sent.ids("tool_use", "id")


def _has_unanswered_call(sent: SentRequest) -> bool:
    return not sent.ids("tool_use", "id") <= sent.ids("tool_result", "tool_use_id")


def _has_incomplete_tool(sent: SentRequest) -> bool:
    custom = (tool for tool in as_objects(sent.body.get("tools")) if type_of(tool) in ("", "custom"))
    return any("name" not in tool or "input_schema" not in tool for tool in custom)


def _chooses_unknown_tool(sent: SentRequest) -> bool:
    choice, tools = sent.body.get("tool_choice"), as_objects(sent.body.get("tools"))
    names = [tool.get("name") for tool in tools]
    # Toolsets have no name and bring tools of their own.
    return (
        type_of(choice) == "tool"
        and bool(names)
        and all(names)
        and sent.body["tool_choice"].get("name") not in names
    )


def _samples_under_new_version(sent: SentRequest) -> bool:
    return sent.version == NEWEST_VERSION and not {"temperature", "top_p", "top_k"}.isdisjoint(sent.body)


NOT_JSON = Flaw("malformed-json", "a body that is not a JSON object")
FLAWS = (
    NOT_JSON,
    Flaw(
        "missing-version", "a request without anthropic-version", lambda s: not (s.version or s.is_recording)
    ),
    # Bedrock and Vertex name the model in the path, and the version in the body.
    Flaw(
        "missing-model", "a request without model", lambda s: not {"model", "anthropic_version"} & set(s.body)
    ),
    Flaw("missing-max-tokens", "a request without max_tokens", lambda s: "max_tokens" not in s.body),
    Flaw(
        "bad-max-tokens",
        "a max_tokens that is negative or not an integer",
        lambda s: as_count(s.body.get("max_tokens", 0)) is None,
    ),
    Flaw("missing-messages", "a request without any message", _lacks_messages),
    Flaw("unknown-role", "a message with an unknown role", _has_unknown_role),
    Flaw("empty-user-turn", "a user message without content", _has_empty_user_turn),
    Flaw("untyped-block", "a content block without a type", lambda s: s.blocks("")),
    Flaw("orphan-tool-result", "a tool_result that answers no call", _has_orphan_result),
    Flaw("unanswered-tool-call", "a tool_use that has no result", _has_unanswered_call),
    Flaw("incomplete-tool", "a tool without name or input_schema", _has_incomplete_tool),
    Flaw("unknown-tool-choice", "a tool_choice that names no given tool", _chooses_unknown_tool),
    Flaw(
        "removed-sampling", f"temperature, top_p or top_k under {NEWEST_VERSION}", _samples_under_new_version
    ),
    Flaw("generated", "a generated request that breaks the request schema"),
    Flaw("unknown-version", "an unknown anthropic-version"),
    Flaw("removed-placement", "a block placement that version 2026-10-21 removed"),
    Flaw("wrong-type", "a field of the wrong JSON type"),
    Flaw("unknown-value", "a value outside its list"),
    Flaw("unknown-field", "an unknown field without a beta"),
    Flaw("unknown-block", "a content block of an unknown type"),
    Flaw("misplaced-block", "a block in a role that cannot hold it"),
    Flaw("empty-text-block", "an empty or blank text block"),
    Flaw("system-first", "a system message as the first message"),
    Flaw("blank-stop-sequence", "a blank stop sequence"),
    Flaw("temperature-range", "a temperature beyond 0 to 1"),
    Flaw("excessive-max-tokens", "a max_tokens beyond any model's limit"),
    Flaw("bad-tool-name", "a tool name that is malformed or given twice"),
    Flaw("bad-tool-schema", "a tool schema that does not describe an object"),
    Flaw("choice-without-tools", "a forced tool choice without tools"),
    Flaw("bad-tool-call", "an earlier call with a malformed or repeated id, or input that is no object"),
    Flaw("duplicate-tool-result", "two results for one call"),
    Flaw("text-before-result", "text before a tool_result"),
    Flaw("bad-thinking-budget", "a thinking budget under 1,024 or not under max_tokens"),
    Flaw("forced-tool-with-thinking", "a forced tool choice with thinking enabled"),
    Flaw("altered-signature", "a thinking block whose signature was altered"),
    Flaw("bad-breakpoints", "five cache breakpoints, or a 1h one after a 5m one"),
    Flaw("bad-image", "an image that is not what its media type says"),
    Flaw("bad-pdf", "a PDF document that is no PDF"),
    Flaw("open-schema", "an output schema that allows additional properties"),
    Flaw("prefill-whitespace", "a prefill that ends in whitespace"),
)
