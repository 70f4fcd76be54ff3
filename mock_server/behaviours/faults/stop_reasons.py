"""Faults in why a reply ends."""

from collections.abc import Callable
from dataclasses import replace

from msgconform.mock_server.behaviours.faults.fault import Fault, without_fields
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.model.reply import Reply


def as_end_turn(reply: Reply, request: Request) -> Reply:
    details = {"type": "end_turn"} if request.is_resumable else None
    return replace(reply, stop_reason="end_turn", stop_sequence=None, stop_details=details)


def _misreport(reason: str) -> Callable[[Reply, Request], Reply]:
    return lambda reply, request: as_end_turn(reply, request) if reply.stop_reason == reason else reply


FAULTS = (
    Fault(
        "end-turn-with-tool-use",
        "A reply stops for a call",
        "The reason is `end_turn`",
        reply=_misreport("tool_use"),
    ),
    Fault(
        "stop-sequence-as-end-turn",
        "A stop sequence is hit",
        "The text is cut, the reason is `end_turn`, and no sequence is named",
        reply=_misreport("stop_sequence"),
    ),
    Fault(
        "stop-sequences-ignored",
        "`stop_sequences` is set",
        "The reply runs on past them",
        prompt=lambda request: without_fields(request, "stop_sequences"),
    ),
)
