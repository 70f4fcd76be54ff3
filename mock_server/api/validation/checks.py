"""Which checks each operation gets, and in what order. The first fault is the one reported."""

from collections.abc import Callable, Sequence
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
    programmatic,
    server_calls,
    server_tools,
    structured,
    tool_pairing,
    tool_references,
    tools,
    toolsets,
)
from msgconform.mock_server.api.validation.betas import check_beta_gates, with_retired_beta
from msgconform.mock_server.api.validation.file_sources import inline_file_sources
from msgconform.mock_server.api.validation.shape import check_shape, fits_shape
from msgconform.mock_server.api.validation.walk import Check
from msgconform.mock_server.core.catalog import Model
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.core.request_index import (
    BUILT_IN_TOOL,
    MEDIA,
    Fragments,
    RequestIndex,
)
from msgconform.mock_server.core.work import Computation, Load
from msgconform.mock_server.state.conversations import previous_message_id
from msgconform.mock_server.state.mock_state import MockState

PROMPT_CHECKS = (
    conversation.check_content,
    conversation.check_system_messages,
    tool_pairing.check_tool_pairing,
    server_calls.check_server_calls,
    conversation.check_final_blocks,
    toolsets.check_member_results,
    programmatic.check_results_for_code,
    programmatic.check_running_calls,
    structured.check_schemas,
    tools.check_tools,
    tools.check_input_examples,
    toolsets.check_toolsets,
    server_tools.check_server_tools,
    tool_references.check_mcp_servers,
    tool_references.check_tool_references,
    breakpoints.check_breakpoints,
    model_support.check_thinking_type,
    model_support.check_effort,
    model_support.check_effort_changes,
    model_support.check_task_budget,
    model_support.check_features,
    programmatic.check_callers,
    tools.check_tool_choice,
    citations.check_citations,
    citations.check_cited_searches,
    context_edits.check_thread_support,
    context_edits.check_compaction,
    context_edits.check_context_edits,
    attachments.check_attachments,
)
GENERATION_CHECKS = (
    model_support.check_sampling,
    parameters.check_cache_warming,
    parameters.check_thinking_budget,
    parameters.check_stop_sequences,
    parameters.check_metadata,
    parameters.check_container,
    parameters.check_program_can_resume,
    parameters.check_fallbacks,
    context_edits.check_summary_request,
    conversation.check_prefill,
)
NAME_FILES = ("image", "document", "container_upload")


@dataclass(frozen=True)
class Operation:
    schema: str
    """The schema's file name, up to the API version."""
    checks: Sequence[Check]

    @lazy
    def checks_for(self) -> Callable[[frozenset[str]], list[Check]]:
        """Chosen once for each set of subjects, so that a check costs other requests nothing."""

        @lru_cache(maxsize=256)
        def choose(subjects: frozenset[str]) -> list[Check]:
            return [
                check
                for check in self.checks
                if not hasattr(check, "subjects") or not subjects.isdisjoint(check.subjects)
            ]

        return choose


COUNT_TOKENS = Operation("count-tokens-request", (*PROMPT_CHECKS, server_tools.check_countable))
CREATE_MESSAGE = Operation("request", (*PROMPT_CHECKS, model_support.check_output_limit, *GENERATION_CHECKS))
BATCH_ITEM = Operation(
    "request",
    (parameters.check_batchable, *PROMPT_CHECKS, model_support.check_batch_output_limit, *GENERATION_CHECKS),
)


def validate(body: Json, operation: Operation, protocol: Protocol, state: MockState) -> Computation[Request]:
    _normalise(body)
    schema_name = f"{operation.schema}-{protocol.version}.json"
    fragments = Fragments(body, state.fragments)
    if not fits_shape(body, fragments, schema_name):
        check_shape(body, schema_name, closed=not protocol.tolerates_unknown_keys)
        fragments = Fragments(body, state.fragments)
    request_index: RequestIndex | None
    subjects = (request_index := RequestIndex(body, fragments)).subjects
    if BUILT_IN_TOOL in subjects:
        protocol = with_retired_beta(body, protocol, state)
    check_beta_gates(body, subjects, protocol)
    model = _served_model(body["model"], state)
    if not subjects.isdisjoint(NAME_FILES):
        yield from inline_file_sources(body, state.files, state.settings.max_body_bytes)
        request_index = None
    if "thread" in body and operation is CREATE_MESSAGE:
        yield from state.threads.restore(body, model.id)
        request_index = None
    request = Request(body, model, protocol.version, protocol.betas, state.fragments, request_index)
    if MEDIA in request.subjects or "input_examples" in request.subjects:
        yield Load.HARD
    elif "strict" in request.subjects or request.output_schema is not None:
        yield structured.load_of_schemas(request)
    for check in operation.checks_for(request.subjects):
        check(request)
    return request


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
