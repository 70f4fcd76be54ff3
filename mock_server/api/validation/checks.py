"""Which checks each operation gets, and in what order. The first fault is the one reported."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache

from msgconform.mock_server.api.headers import Protocol
from msgconform.mock_server.api.validation import (
    attachments,
    breakpoints,
    citations,
    context_edits,
    conversation,
    model_support,
    parameters,
    server_calls,
    structured,
    tool_pairing,
    tool_references,
    tools,
)
from msgconform.mock_server.api.validation.betas import check_beta_gates, with_retired_beta
from msgconform.mock_server.api.validation.file_sources import inline_file_sources
from msgconform.mock_server.api.validation.shape import check_shape
from msgconform.mock_server.core.catalog import Model
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.outline import BUILT_IN_TOOL, SERVER_BLOCK, SYSTEM_MESSAGE, Outline
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.state.mock_state import MockState
from msgconform.mock_server.state.threads import previous_message_id

Check = Callable[[Request], None]
ALWAYS = None
TOOLS = ("tools", "tool_addition")
FORMATS = ("output_config", "output_format")

# Each check with what it is about. It runs on a request that has any of that among its `subjects`.
Checks = Mapping[Check, Collection[str] | None]
PROMPT_CHECKS: Checks = {
    conversation.check_content: ALWAYS,
    conversation.check_system_messages: [SYSTEM_MESSAGE],
    tool_pairing.check_tool_pairing: ["tool_use", "tool_result"],
    server_calls.check_server_calls: [SERVER_BLOCK],
    structured.check_schemas: [*TOOLS, *FORMATS],
    tools.check_tools: ["tools"],
    tool_references.check_mcp_servers: ["mcp_servers", "mcp_toolset", "tool_addition"],
    tool_references.check_tool_references: ["tool_reference", "tool_addition", "tool_removal", "compaction"],
    breakpoints.check_breakpoints: ["cache_control"],
    model_support.check_thinking_type: ["thinking"],
    model_support.check_effort: ["output_config"],
    model_support.check_features: [
        *("strict", BUILT_IN_TOOL, "tool_addition", *FORMATS),
        *("inference_geo", "context_management", "image", "document"),
    ],
    tools.check_tool_choice: ["tool_choice"],
    citations.check_citations: ["document", "search_result"],
    context_edits.check_compaction: ["compaction"],
    context_edits.check_context_edits: ["context_management"],
    attachments.check_attachments: ["image", "document"],
}
GENERATION_CHECKS: Checks = {
    model_support.check_sampling: model_support.FIXED_SAMPLING,
    parameters.check_cache_warming: ALWAYS,
    parameters.check_thinking_budget: ["thinking"],
    parameters.check_stop_sequences: ["stop_sequences"],
    parameters.check_metadata: ["metadata"],
    parameters.check_container: ["container"],
    parameters.check_program_can_resume: ["caller"],
    conversation.check_prefill: ALWAYS,
}
MAX_REMEMBERED_PLANS = 256


@dataclass(frozen=True, eq=False)
class Operation:
    schema: str
    """The schema's file name, up to the API version."""
    checks: Checks


COUNT_TOKENS = Operation("count-tokens-request", PROMPT_CHECKS)
CREATE_MESSAGE = Operation(
    "request", {**PROMPT_CHECKS, model_support.check_output_limit: ALWAYS, **GENERATION_CHECKS}
)
BATCH_ITEM = Operation(
    "request",
    {
        parameters.check_batchable: ALWAYS,
        **PROMPT_CHECKS,
        model_support.check_batch_output_limit: ALWAYS,
        **GENERATION_CHECKS,
    },
)


def validate(body: Json, operation: Operation, protocol: Protocol, state: MockState) -> Request:
    _normalise(body)
    schema_name = f"{operation.schema}-{protocol.version}.json"
    outline = Outline(body, check_shape(body, schema_name, closed=not protocol.tolerates_unknown_keys))
    if BUILT_IN_TOOL in outline.subjects:
        protocol = with_retired_beta(body, protocol, state)
    check_beta_gates(body, outline.subjects, protocol)
    model = _served_model(body["model"], state)
    if not outline.subjects.isdisjoint(("image", "document", "container_upload")):
        inline_file_sources(body, state.files, state.settings.max_body_bytes)
        outline = Outline(body, outline.tool_notes)
    if "thread" in body and operation is CREATE_MESSAGE:
        state.threads.restore(body, model.id)
        outline = Outline(body)
    request = Request(body, model, protocol.version, protocol.betas, outline)
    for check in _plan(operation, request.subjects):
        check(request)
    return request


@lru_cache(maxsize=MAX_REMEMBERED_PLANS)
def _plan(operation: Operation, subjects: frozenset[str]) -> list[Check]:
    checks = operation.checks.items()
    return [check for check, about in checks if about is ALWAYS or not subjects.isdisjoint(about)]


def _normalise(body: Json) -> None:
    """Rewrites what the API takes and the schemas leave out."""
    if isinstance(thinking := body.get("thinking"), dict) and thinking.get("type") == "auto":
        thinking["type"] = "adaptive"
    # A thread resumes a paused turn with no new message. An empty assistant message means the same.
    if "thread" in body and previous_message_id(body) and body.get("messages") == []:
        body["messages"] = [{"role": "assistant", "content": []}]


def _served_model(name: str, state: MockState) -> Model:
    model = state.catalog.find(name)
    if model is None or (model.lifecycle == "retired" and state.settings.strict):
        raise ApiError(f"model: {name}", 404)
    if model.lifecycle == "retired":
        state.warn_once(f"the model {model.id} is retired: served, though the real API answers 404")
    return model
