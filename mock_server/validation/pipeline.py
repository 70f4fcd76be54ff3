"""Which checks each operation gets, and in what order. The first fault is the one reported."""

from collections.abc import Callable
from dataclasses import dataclass

from msgconform.mock_server.catalog import Model
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Json, Request
from msgconform.mock_server.state import MockState
from msgconform.mock_server.validation import conversation, model_support, parameters, tool_pairing, tools
from msgconform.mock_server.validation.betas import check_beta_gates
from msgconform.mock_server.validation.headers import Protocol
from msgconform.mock_server.validation.shape import check_shape


@dataclass(frozen=True)
class Operation:
    schema: str
    """The schema's file name, up to the API version."""
    checks: tuple[Callable[[Request], None], ...]


PROMPT_CHECKS = (
    conversation.check_content,
    conversation.check_system_messages,
    tool_pairing.check_tool_pairing,
    tools.check_tools,
    tools.check_mcp_servers,
    model_support.check_thinking_type,
    model_support.check_effort,
    model_support.check_features,
    tools.check_tool_choice,
    parameters.check_output_schema,
    parameters.check_compaction,
)
GENERATION_CHECKS = (
    model_support.check_output_limit,
    model_support.check_sampling,
    parameters.check_cache_warming,
    parameters.check_thinking_budget,
    parameters.check_stop_sequences,
    parameters.check_metadata,
    parameters.check_container,
    conversation.check_prefill,
)
COUNT_TOKENS = Operation("count-tokens-request", PROMPT_CHECKS)
CREATE_MESSAGE = Operation("request", PROMPT_CHECKS + GENERATION_CHECKS)


def validate(body: Json, operation: Operation, protocol: Protocol, state: MockState) -> Request:
    schema_name = f"{operation.schema}-{protocol.version}.json"
    body = check_shape(body, schema_name, closed=not protocol.tolerates_unknown_keys)
    check_beta_gates(body, protocol)
    request = Request(body, _served_model(body["model"], state), protocol.version, protocol.betas)
    for check in operation.checks:
        check(request)
    return request


def _served_model(name: str, state: MockState) -> Model:
    model = state.catalog.find(name)
    if model is None or (model.lifecycle == "retired" and state.settings.strict):
        raise ApiError(f"model: {name}", 404)
    if model.lifecycle == "retired":
        state.warn_once(f"the model {model.id} is retired: served, though the real API answers 404")
    return model
