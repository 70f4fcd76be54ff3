"""Faults in the fields and blocks of a message."""

from dataclasses import replace

from msgconform.mock_server.behaviours.faults.fault import Fault
from msgconform.mock_server.behaviours.faults.segments import on_events
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.blocks import Text
from msgconform.mock_server.model.reply import Reply


def _drop_type_and_role(start: Json) -> None:
    del start["message"]["type"], start["message"]["role"]


def _drop_null_stop_sequence(ending: Json) -> None:
    if ending["stop_sequence"] is None:
        del ending["stop_sequence"]


def _open_with_empty_text(reply: Reply, request: Request) -> Reply:
    if request.body.get("stream") and reply.blocks and reply.blocks[0].opening()["type"] == "tool_use":
        return replace(reply, blocks=[Text.of(""), *reply.blocks])
    return reply


FAULTS = (
    Fault(
        "start-lacks-type-role",
        "Any stream",
        "The message in `message_start` has neither `type` nor `role`",
        events=on_events("message_start", _drop_type_and_role),
    ),
    Fault(
        "stop-sequence-key-absent",
        "No stop sequence was hit",
        "The message, or `message_delta`, has no `stop_sequence` key",
        message=_drop_null_stop_sequence,
        events=on_events("message_delta", lambda event: _drop_null_stop_sequence(event["delta"])),
    ),
    Fault(
        "empty-text-block",
        "A stream that begins with a call, as a forced one does",
        "An empty text block takes index 0",
        reply=_open_with_empty_text,
    ),
)
