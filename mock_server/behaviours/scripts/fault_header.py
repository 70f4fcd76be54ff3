"""The request header that asks for a failure, such as `x-mock-fault: status=529, times=2`."""

import re
from contextlib import suppress

import orjson

from msgconform._common.text import printable
from msgconform.mock_server.behaviours.scripts.mistakes import ScriptMistake
from msgconform.mock_server.behaviours.scripts.script import build_step
from msgconform.mock_server.behaviours.scripts.step import BREAKS, Step
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

FAULT_HEADER = "x-mock-fault"
SWITCHES = ("disconnect", "split_bytes")
SETTINGS = (
    "status",
    "error_code",
    "retry_after",
    *BREAKS,
    "stall_seconds",
    "first_token_seconds",
    "tokens_per_second",
    *SWITCHES,
    "times",
)


def read_fault_header(value: str) -> Step:
    reply: Json = {}
    for item in filter(None, map(str.strip, re.split("[,;]", value.lower()))):
        given, equals, text = map(str.strip, item.partition("="))
        name = given.replace("-", "_")
        if equals and name not in SETTINGS:
            raise ApiError(printable(f"{FAULT_HEADER}: unknown setting {given}. Use {', '.join(SETTINGS)}."))
        if equals or name in SETTINGS:
            reply[name] = _value(text) if equals else True
        elif name.isdigit():
            reply["status"] = _value(name)
        else:
            reply.setdefault("faults", []).append(given)
    try:
        return build_step(reply)
    except ScriptMistake as mistake:
        raise ApiError(printable(f"{FAULT_HEADER}: {mistake.describe(3)}")) from None


def _value(text: str) -> object:
    with suppress(ValueError):
        return orjson.loads(text)
    return text
