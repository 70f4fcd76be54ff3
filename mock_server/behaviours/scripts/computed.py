"""A cue whose reply a Python function computes from the request."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace

import orjson

from msgconform._common.errors import MsgconformError
from msgconform._common.text import printable
from msgconform.mock_server.behaviours.scripts.mistakes import ScriptMistake
from msgconform.mock_server.behaviours.scripts.script import Script, build_step
from msgconform.mock_server.behaviours.scripts.step import PLAIN, Step
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

ReplyFunction = Callable[[Json], str | Mapping[str, object] | None]


def computed_by(function: ReplyFunction, script: Script, report: Callable[[BaseException], None]) -> Script:
    """`script` has one cue with one reply, which says only when and how often."""
    if not callable(function) or inspect.iscoroutinefunction(function):
        raise MsgconformError("a computed reply needs a function of the request, and not an async one")
    [cue] = script.cues

    def compute(body: Json) -> Step:
        try:
            # The copy keeps the function's edits out of the request.
            return _step_of(function(orjson.loads(orjson.dumps(body))))
        except BaseException as error:  # What pytest.fail raises is no Exception.
            error.add_note(f"Raised by the reply function of {cue.name}")
            report(error)
            cause = printable(f"{type(error).__name__}: {error}")
            raise ApiError(f"The reply function of {cue.name} failed with {cause}", 500) from None

    step = replace(cue.steps[0], compute=compute, summary=getattr(function, "__name__", "a function"))
    return replace(script, cues=[replace(cue, steps=[step])])


def _step_of(reply: object) -> Step:
    try:
        return PLAIN if reply is None else build_step(reply)
    except ScriptMistake as mistake:
        raise MsgconformError(printable(f"the function's reply is wrong: {mistake.describe(3)}")) from None
