"""Faults in why a reply ends."""

from collections.abc import Callable
from dataclasses import replace

from msgconform.mock_server.core.reply import Reply
from msgconform.mock_server.faults.fault import Fault
from msgconform.mock_server.faults.request_edits import without_fields
from msgconform.mock_server.request import Request


def as_end_turn(reply: Reply, request: Request) -> Reply:
    details = {"type": "end_turn"} if request.is_resumable else None
    return replace(reply, stop_reason="end_turn", stop_sequence=None, stop_details=details)


def _misreport(reason: str) -> Callable[[Reply, Request], Reply]:
    return lambda reply, request: as_end_turn(reply, request) if reply.stop_reason == reason else reply


FAULTS = (
    Fault("end-turn-with-tool-use", "A tool call ends with `end_turn`", reply=_misreport("tool_use")),
    Fault(
        "stop-sequence-as-end-turn",
        "The text is cut, but ends with `end_turn` and names no sequence",
        reply=_misreport("stop_sequence"),
    ),
    Fault(
        "stop-sequences-ignored",
        "The reply runs on past a stop sequence",
        prompt=lambda request: without_fields(request, "stop_sequences"),
    ),
)
