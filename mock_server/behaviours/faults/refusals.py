"""Faults that refuse a valid request."""

from msgconform.mock_server.api.exchange import Exchange
from msgconform.mock_server.api.validation.tool_pairing import check_tool_pairing
from msgconform.mock_server.behaviours.faults.fault import Fault, ForeignError, with_blocks
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request, as_blocks

UNTRANSLATED_RESULT_PARTS = ("tool_reference", "search_result", "document")
LARGEST_BODY = 2 * 2**20
LOWEST_LIMIT = 16


def _refuse_system_role(request: Request) -> None:
    for index, message in enumerate(request.body["messages"]):
        if message["role"] == "system":
            raise ApiError(f"messages.{index}.role: Input should be 'user' or 'assistant'")


def _refuse_adaptive(body: Json) -> None:
    if isinstance(thinking := body.get("thinking"), dict) and thinking.get("type") == "adaptive":
        detail = {
            "type": "literal_error",
            "loc": ["body", "thinking", "type"],
            "msg": "Input should be 'enabled' or 'disabled'",
            "input": "adaptive",
        }
        raise ForeignError(422, {"detail": [detail]})


def _refuse_context_management(request: Request) -> None:
    if "context_management" in request.body:
        raise ApiError("context_management: Extra inputs are not permitted")


def _refuse_marked_text(request: Request) -> None:
    blocks = [*request.system_blocks, *(block for turn in request.turns for block in turn.blocks)]
    if any(block["type"] == "text" and block.get("cache_control") for block in blocks):
        raise ApiError("Unknown parameter in a text part: 'cache_control'")


def _escape_query(exchange: Exchange) -> None:
    if exchange.method == "POST" and exchange.api_path == "/v1/messages" and exchange.url.query_string:
        raise ApiError("Not found", 404)


def _refuse_system_prompt(request: Request) -> None:
    if "system" in request.body:
        form = "a string" if isinstance(request.body["system"], str) else "an array"
        raise ApiError(f"The request body could not be parsed: {form} does not fit the field `system`")


def _demand_bearer(exchange: Exchange) -> None:
    if "x-api-key" not in exchange.headers or not exchange.api_path.startswith("/v1/"):
        return
    scheme, _, token = exchange.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or exchange.state.settings.api_key not in (None, token.strip()):
        raise ApiError("Unauthorized", 401)


def _lose_unusual_results(request: Request) -> None:
    def translated(block: Json) -> Json | None:
        parts = block.get("content")
        if block["type"] != "tool_result" or not isinstance(parts, list):
            return block
        return None if all(part["type"] in UNTRANSLATED_RESULT_PARTS for part in parts) else block

    check_tool_pairing(with_blocks(request, translated))


def _demand_text_beside_calls(request: Request) -> None:
    for index, message in enumerate(request.body["messages"]):
        kinds = {block["type"] for block in as_blocks(message.get("content"))}
        if "tool_use" in kinds and "text" not in kinds:
            raise ApiError(f"messages.{index}: invalid assistant message: the key 'content' is missing")


def _refuse_large_body(exchange: Exchange) -> None:
    if int(exchange.headers.get("content-length", 0)) > LARGEST_BODY:
        raise ApiError("length limit exceeded", 413)


def _refuse_low_limit(request: Request) -> None:
    if request.body.get("max_tokens", LOWEST_LIMIT) < LOWEST_LIMIT:
        raise ApiError("Invalid 'max_output_tokens': integer below minimum value.")


def _demand_schemas(body: Json) -> None:
    for index, tool in enumerate(body["tools"] if isinstance(body.get("tools"), list) else ()):
        if isinstance(tool, dict) and "input_schema" not in tool:
            raise ApiError(f"tools.{index}.input_schema: Field required")


FAULTS = (
    Fault(
        "inline-system-refused", "A `role: system` message", "400 about the role", check=_refuse_system_role
    ),
    Fault(
        "adaptive-thinking-refused",
        "`thinking.type: adaptive`",
        "422 with a `detail` list",
        body=_refuse_adaptive,
    ),
    Fault(
        "new-field-refused",
        "`context_management`",
        "400 about an extra input",
        check=_refuse_context_management,
    ),
    Fault("cache-control-refused", "`cache_control` on a text block", "400", check=_refuse_marked_text),
    Fault("beta-query-404", "`POST /v1/messages` with a query", "404", gate=_escape_query),
    Fault(
        "system-form-refused",
        "`system`, as a string or as blocks",
        "400 about parsing",
        check=_refuse_system_prompt,
    ),
    Fault("x-api-key-refused", "The key is not also sent as a bearer token", "401", gate=_demand_bearer),
    Fault(
        "unusual-tool-result-fails",
        "A result's content is `[]`, or only tool references, search results or documents",
        "400, saying that the call has no result",
        check=_lose_unusual_results,
    ),
    Fault(
        "tool-only-turn-fails",
        "An assistant message has a call and no text",
        "400 about missing content",
        check=_demand_text_beside_calls,
    ),
    Fault("body-over-2mb-refused", "A body of over 2 MiB", "413", gate=_refuse_large_body),
    Fault("one-token-probe-refused", "`max_tokens` under 16", "400 about a minimum", check=_refuse_low_limit),
    Fault(
        "server-tool-refused",
        "A tool without `input_schema`, such as web search",
        "400 about the missing field",
        body=_demand_schemas,
    ),
)
