"""Every tool call has one result in the next turn, and every result has its call."""

from itertools import chain, takewhile

from msgconform.mock_server.api.validation.walk import about
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request, Turn
from msgconform.mock_server.core.request_index import AFTER_CALL, LATE_RESULT


@about("tool_use", "tool_result")
def check_tool_pairing(request: Request) -> None:
    turns = request.turns
    if _is_plainly_paired(request):
        return
    _check_unique_ids(turns)
    running: set[str] = set()
    nothing = Turn("", [])
    for previous, turn in zip([nothing, *turns], [*turns, nothing], strict=True):
        _check_results_have_calls(previous, turn, running)
        _check_calls_have_results(previous, turn)
    if running and not any(
        tool.get("name") == "wait" and "input_schema" not in tool for tool in request.tools
    ):
        raise ApiError("tools: the `wait` tool must be declared once a `tool_result` has status 'running'")


def _is_plainly_paired(request: Request) -> bool:
    """Each message opens with the results of the calls before it, in order. Any other case is searched."""
    if not (request.alternates and request.subjects.isdisjoint(("status", LATE_RESULT, AFTER_CALL))):
        return False
    calls = [info.calls for info in request.message_infos]
    results = [info.results for info in request.message_infos]
    ids = list(chain.from_iterable(calls))
    return [(), *calls] == [*results, ()] and len(set(ids)) == len(ids)


def _check_unique_ids(turns: list[Turn]) -> None:
    seen = set()
    for turn in turns:
        for (index, position), call in turn.placed("tool_use"):
            if call["id"] in seen:
                raise ApiError(f"messages.{index}.content.{position}: `tool_use` ids must be unique")
            seen.add(call["id"])


def _check_results_have_calls(previous: Turn, turn: Turn, running: set[str]) -> None:
    """Also keeps `running` up to date: a call that is still running may get later results."""
    called = {call["id"] for call in previous.of_type("tool_use")}
    answered = set()
    for (index, position), result in turn.placed("tool_result"):
        path, call_id = f"messages.{index}.content.{position}", result["tool_use_id"]
        if call_id not in running:
            if call_id in answered:
                raise ApiError(
                    f"{path}: each tool_use must have a single result. "
                    f"Found multiple `tool_result` blocks with id: {call_id}"
                )
            if call_id not in called:
                raise ApiError(
                    f"{path}: unexpected `tool_use_id` found in `tool_result` blocks: {call_id}. Each "
                    "`tool_result` block must have a corresponding `tool_use` block in the previous message."
                )
        answered.add(call_id)
        if result.get("status") == "running":
            running.add(call_id)
        else:
            running.discard(call_id)


def _check_calls_have_results(previous: Turn, turn: Turn) -> None:
    leading_results = takewhile(lambda block: block["type"] == "tool_result", turn.blocks)
    answered = {result["tool_use_id"] for result in leading_results}
    after_calls = takewhile(lambda block: block["type"] != "tool_use", reversed(previous.blocks))
    if any(block["type"] == "text" and block["text"].strip() for block in after_calls):
        answered.clear()  # The text stands between the calls and their results.
    missing = [
        (place, call["id"]) for place, call in previous.placed("tool_use") if call["id"] not in answered
    ]
    if missing:
        (index, _), _ = missing[0]
        ids = ", ".join(call_id for _, call_id in missing)
        raise ApiError(
            f"messages.{index}: `tool_use` ids were found without `tool_result` blocks immediately after: "
            f"{ids}. Each `tool_use` block must have a corresponding `tool_result` block in the next message."
        )
