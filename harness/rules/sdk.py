"""What the official Python SDK made of an exchange."""

from functools import partial

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import MUST, SHOULD, Verdicts, expect, rule


def _works(purpose: Purpose, expected: str, parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is purpose:
        yield expect(not parsed.intent.sdk_trouble, "the SDK", expected, parsed.intent.sdk_trouble or "")


for _name, _level, _purpose, _expected in (
    ("create", MUST, Purpose.SDK_CREATE, "messages.create returns a message whose text can be read"),
    ("stream-helper", MUST, Purpose.SDK_STREAM, "messages.stream yields text and a finished message"),
    ("tool-loop", MUST, Purpose.SDK_TOOL_LOOP, "a call can be read, sent back as it is, and answered"),
    ("error-classes", SHOULD, Purpose.SDK_ERROR, "a refusal raises the class that the real API's would"),
):
    _summary = f"In the official Python SDK, {_expected}."
    rule(f"sdk.{_name}", _level, _summary, "running the SDK")(partial(_works, _purpose, _expected))
