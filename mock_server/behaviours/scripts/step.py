"""One reply of a script: what is said, or what goes wrong, and how it is delivered."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief
from msgconform.mock_server.behaviours.faults.registry import find_faults
from msgconform.mock_server.behaviours.scripts.mistakes import Path, ScriptMistake
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.work import Load, load_of_bytes
from msgconform.mock_server.model.tokenizer import load_of_tokens, tokenize

CONTENT = ("text", "json", "thinking", "tool_calls", "refusal", "output_tokens", "stop_reason", "message")
BREAKS = ("error_after", "cut_after", "stall_after")
WHOLE_NUMBERS = ("status", "output_tokens", *BREAKS)
EXCLUDES = {
    "json": ("text",),
    "message": CONTENT[:-1],
    "refusal": ("stop_reason",),
    "error_after": ("cut_after",),
    "body": (*CONTENT, *BREAKS, "error_message", "error_code"),
    "disconnect": (*CONTENT, *BREAKS, "status", "body"),
}
HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]{1,200}", re.ASCII)
FRAMING_HEADERS = ("content-length", "transfer-encoding")
STATUSES_WITHOUT_BODY = (204, 205, 304)


@dataclass(frozen=True)
class Step:
    """`schemas/script.json` explains the fields."""

    text: str | None = None
    thinking: str | None = None
    tool_calls: Sequence[Json] = ()
    refusal: Json | None = None
    output_tokens: int | None = None
    stop_reason: str | None = None
    message: Json | None = None
    status: int | None = None
    error_message: str | None = None
    error_code: str | None = None
    retry_after: float | None = None
    body: str | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    disconnect: bool = False
    error_after: int | None = None
    cut_after: int | None = None
    stall_after: int | None = None
    stall_seconds: float = 3600
    first_token_seconds: float | None = None
    tokens_per_second: float | None = None
    split_bytes: bool | int = False
    faults: Sequence[str] = ()
    times: float = 1
    summary: str = ""
    """Enough of the source for a user to recognise it."""
    compute: "Callable[[Json], Step] | None" = None
    """Gives the step that stands in for this one, from the request's body. Only Python can set it."""

    @lazy
    def load(self) -> Load:
        """Of making its blocks. One that is given whole may hold an image or a PDF, which has to be read."""
        content = orjson.dumps([self.text, self.thinking, self.tool_calls, self.message])
        media = Load.HARD if b'"base64"' in content else Load.LIGHT
        return max(media, load_of_bytes(len(content)), load_of_tokens(self.output_tokens or 0))

    @lazy
    def tokens(self) -> list[str]:
        return tokenize(self.text or "")

    @lazy
    def breaks(self) -> str:
        """In words, how its response is broken. Empty if it is not."""
        return ", ".join(
            f"{name}={getattr(self, name)}" for name in BREAKS if getattr(self, name) is not None
        )

    @lazy
    def has_content(self) -> bool:
        parts = (self.text, self.thinking, self.refusal, self.output_tokens, self.message)
        return bool(self.tool_calls) or any(part is not None for part in parts)

    @lazy
    def replaces_response(self) -> bool:
        """The endpoint does no work for it."""
        is_error = self.status is not None and self.error_after is None
        return is_error or self.disconnect or self.body is not None

    @property
    def loses_reply(self) -> bool:
        """The client is not meant to see its end. Nobody waits out a stall of an hour."""
        is_abandoned = self.stall_after is not None and self.stall_seconds >= PLAIN.stall_seconds
        return is_abandoned or self.error_after is not None or self.cut_after is not None


PLAIN = Step()


def check_fits_a_recording(step: Step) -> None:
    if step.has_content or step.stop_reason or step.faults or step.tokens_per_second:
        raise MsgconformError(
            "a mock that replays takes only failures on cue, and no content, faults or tokens_per_second"
        )


def read_step(source: str | Json, path: Path, default_times: float = 1) -> Step:
    """`source` fits the schema. This checks what a schema would word badly."""
    given = {"text": source} if isinstance(source, str) else source
    fields: Json = {name: value for name, value in given.items() if value is not False or name == "json"}
    _check_combination(fields, path)
    if "json" in fields:
        fields["text"] = orjson.dumps(fields.pop("json")).decode()
    if fields.get("refusal") is True:
        fields["refusal"] = {}
    fields |= {name: int(fields[name]) for name in WHOLE_NUMBERS if name in fields}
    times = fields.get("times", default_times)
    fields["times"] = math.inf if times == "always" else times
    fields["headers"] = dict(_header(name, value, path) for name, value in fields.get("headers", {}).items())
    try:
        find_faults(fields.get("faults", ()))
    except MsgconformError as error:
        raise ScriptMistake((*path, "faults"), f"has an {error}") from None
    return Step(**fields, summary=brief(given["text"] if given.keys() == {"text"} else given))


def _check_combination(fields: Json, path: Path) -> None:
    for name, excluded in EXCLUDES.items():
        for other in excluded:
            if name in fields and other in fields:
                raise ScriptMistake((*path, name), f"cannot stand beside {other}")
    if "stall_seconds" in fields and "stall_after" not in fields:
        raise ScriptMistake((*path, "stall_seconds"), "needs stall_after")
    if "status" in fields:
        _check_status(fields, (*path, "status"))
    elif "error_after" not in fields:
        for name in fields.keys() & {"error_message", "error_code", "retry_after"}:
            raise ScriptMistake((*path, name), "needs status or error_after")


def _check_status(fields: Json, path: Path) -> None:
    if fields["status"] < 400 and "body" not in fields:
        raise ScriptMistake(path, "must be at least 400, unless there is a body")
    if fields["status"] in STATUSES_WITHOUT_BODY and fields["body"]:
        raise ScriptMistake(path, "allows only an empty body")
    if "error_after" not in fields:
        for other in (*CONTENT, *BREAKS):
            if other in fields:
                raise ScriptMistake(path, f"cannot stand beside {other}, except with error_after")


def _header(name: str, value: Any, path: Path) -> tuple[str, str]:
    text = value if isinstance(value, str) else brief(value)
    if not HEADER_NAME.fullmatch(name) or name.lower() in FRAMING_HEADERS:
        raise ScriptMistake((*path, "headers", name), "is not a header that a script can set")
    if not (text.isascii() and text.isprintable()):
        raise ScriptMistake((*path, "headers", name), "must be printable ASCII")
    return name.lower(), text.strip()
