"""Rules about content and the order of roles."""

from itertools import groupby

from msgconform.mock_server.api.validation.walk import about
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.request import Json, Request, as_blocks
from msgconform.mock_server.core.request_index import SYSTEM_MESSAGE
from msgconform.mock_server.state.conversations import previous_message_id

DIRECTIVE_HINT = "; the directive-only form (content: [] with output_config) is accepted at any position"


def check_content(request: Request) -> None:
    for position, block in enumerate(as_blocks(request.body["system"])) if "system" in request.body else ():
        if not block["text"] and block.get("cache_control"):
            raise ApiError(f"system.{position}: cache_control cannot be set for empty text blocks")
        _check_text(block, "system")
    if not all(map(_is_sound, request.fragments.messages)):
        for index, message in enumerate(request.body["messages"]):
            _check_message(message, index)


@cached
def _is_sound(message: Json) -> bool:
    try:
        _check_message(message, 0)
    except ApiError:
        return False
    return True


def _check_message(message: Json, index: int) -> None:
    blocks = as_blocks(message.get("content"))
    if not blocks and message["role"] == "user":
        raise ApiError(f"messages.{index}: user messages must have non-empty content")
    if not blocks and message["role"] == "system" and not _is_directive(message):
        raise ApiError(f"messages.{index}: system content must contain at least one block")
    # The API writes blank text beside other blocks, and empty text around cited passages.
    is_reply = message["role"] == "assistant" and any(map(_says_something, blocks))
    is_cited = is_reply and any(block["type"] == "text" and block.get("citations") for block in blocks)
    for position, block in enumerate(blocks):
        if block["type"] == "text":
            if not block["text"] and block.get("cache_control"):
                path = f"messages.{index}.content.{position}.text"
                raise ApiError(f"{path}: cache_control cannot be set for empty text blocks")
            if not (is_reply and (block["text"] or is_cited)):
                _check_text(block, "messages")
        elif block["type"] == "tool_result":
            _check_result(block, f"messages.{index}.content.{position}.tool_result")
    if message.get("clear_at") == "next_user_message":
        _check_turn_scoped(message, f"messages.{index}")


def _says_something(block: Json) -> bool:
    return bool(block["type"] != "text" or block["text"].strip())


def _check_turn_scoped(message: Json, path: str) -> None:
    scoped = "a turn-scoped system message"
    setting = "(clear_at: 'next_user_message')"
    if message.get("output_config"):
        raise ApiError(f"{path}: output_config is not permitted on {scoped} {setting}")
    for position, block in enumerate(as_blocks(message.get("content"))):
        if block["type"] != "text":
            raise ApiError(f"{path}: {scoped} supports text blocks only {setting}")
        if block.get("cache_control"):
            raise ApiError(f"{path}.content.{position}: cache_control is not permitted on {scoped} {setting}")


def _check_result(block: Json, path: str) -> None:
    if block.get("is_error"):
        _check_failed_result(block, path)
    kinds = {part["type"] for part in as_blocks(block.get("content"))}
    if len(kinds) > 1 and "search_result" in kinds:
        raise ApiError(
            f"{path}: if any blocks in a tool result are of type `search_result`, all blocks must be of that "
            "type"
        )
    if len(kinds) > 1 and "tool_reference" in kinds:
        raise ApiError("Tool definitions/code execution functions cannot be mixed with other content")


def _check_failed_result(block: Json, path: str) -> None:
    if not block.get("content"):
        raise ApiError(f"{path}: content cannot be empty if `is_error` is true")
    if any(part["type"] != "text" for part in as_blocks(block["content"])):
        raise ApiError(f"{path}: all content must be type `text` if `is_error` is true")


def _check_text(block: Json, field: str) -> None:
    if not block["text"]:
        raise ApiError(f"{field}: text content blocks must be non-empty")
    if block["text"].isspace():
        raise ApiError(f"{field}: text content blocks must contain non-whitespace text")


@about(SYSTEM_MESSAGE)
def check_system_messages(request: Request) -> None:
    placed = [pair for pair in enumerate(request.body["messages"]) if not _is_directive(pair[1])]
    runs = [(role, list(run)) for role, run in groupby(placed, key=lambda pair: pair[1]["role"])]
    for number, (role, run) in enumerate(runs):
        if role != "system":
            continue
        first, last = run[0][0], run[-1][0]
        if number == 0:
            raise _misplaced(first, "use the top-level 'system' parameter for the initial system prompt")
        _, previous_message = runs[number - 1][1][-1]
        if not _may_precede_system(previous_message):
            raise _misplaced(
                first,
                "role 'system' must follow a 'user' message or an 'assistant' message ending in a server "
                "tool result",
            )
        if previous_message["role"] == "assistant" and any(_changes_tools(message) for _, message in run):
            raise ApiError(f"messages.{first}: tools cannot be added or removed while a turn is paused")
        if number + 1 < len(runs) and runs[number + 1][0] != "assistant":
            raise _misplaced(last, "role 'system' must precede an 'assistant' message or end the array")
    if "system_role" not in request.model.features and any(
        message["role"] == "system" for message in request.body["messages"]
    ):
        raise ApiError("role 'system' is not supported on this model")


def _changes_tools(message: Json) -> bool:
    return any(block["type"] != "text" for block in as_blocks(message.get("content")))


def _misplaced(index: int, reason: str) -> ApiError:
    return ApiError(f"messages.{index}: {reason}{DIRECTIVE_HINT}")


def _is_directive(message: Json) -> bool:
    return message["role"] == "system" and not message.get("content") and bool(message.get("output_config"))


def _may_precede_system(message: Json) -> bool:
    blocks = as_blocks(message["content"])
    return message["role"] == "user" or bool(blocks and blocks[-1]["type"].endswith("_tool_result"))


@about("signature")
def check_final_blocks(request: Request) -> None:
    # A thread holds its replies as they were cut, and the client has no way to mend them.
    if previous_message_id(request.body):
        return
    for turn in request.turns:
        if turn.blocks[-1]["type"] == "thinking":
            index, _ = turn.places[-1]
            raise ApiError(f"messages.{index}: The final block in an assistant message cannot be `thinking`.")


def check_prefill(request: Request) -> None:
    if not request.prefill:
        return
    if "prefill" not in request.model.features:
        raise ApiError(
            "This model does not support assistant message prefill. "
            "The conversation must end with a user message."
        )
    if request.output_schema is not None:
        raise ApiError("When using output format, pre-filling the `assistant` response is not supported.")
    if request.prefill[-1].isspace():
        raise ApiError("messages: final assistant content cannot end with trailing whitespace")
