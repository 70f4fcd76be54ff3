"""Reads the result of a tool of any kind."""

from dataclasses import dataclass
from typing import Any

from msgconform.mock_server.core.request import Json, nested_blocks
from msgconform.mock_server.model.words import clip

MAX_RESULT_CHARS = 400
HOLD_SOURCES = ("web_search_result", "web_fetch_result", "search_result", "document")


@dataclass(slots=True)
class Result:
    tool_name: str
    text: str
    failed: bool
    running: bool
    is_for_reading: bool
    """It holds only sources or tool references, which are used rather than reported."""
    program_id: str | None
    """The id of the code execution call that called the tool."""

    @property
    def as_field(self) -> str:
        """The tool's name labels a bare value, such as the "Peru" of `get_country`."""
        return f"{self.tool_name}: {self.text}"


def read_result(block: Json, call: Json) -> Result:
    content = block.get("content")
    if isinstance(content, dict):
        text, failed = _outcome_text(content), "error_code" in content
        is_for_reading = content["type"] in (*HOLD_SOURCES, "tool_search_tool_search_result")
    else:
        text = " ".join(inner["text"] for inner in nested_blocks([block]) if inner["type"] == "text")
        failed = bool(block.get("is_error")) or block.get("status") == "failed"
        kinds = [inner["type"] for inner in content] if isinstance(content, list) else []
        is_for_reading = bool(kinds) and all(kind in (*HOLD_SOURCES, "tool_reference") for kind in kinds)
    return Result(
        tool_name=call.get("name", "requested"),
        text=" ".join(clip(text, MAX_RESULT_CHARS).split()),
        failed=failed,
        running=block.get("status") == "running",
        is_for_reading=is_for_reading,
        program_id=(call.get("caller") or {}).get("tool_id"),
    )


def _outcome_text(outcome: Json) -> str:
    values: list[Any] = [outcome.get(name) for name in ("error_code", "stdout", "stderr", "text", "content")]
    return next((value for value in values if value and isinstance(value, str)), "")
