"""Damages a legal stream so that a rule must report it.

Each operator lists every change of its kind, less those that give another legal stream. What is
legal is decided here and by the official SDK's types, never by our rules.
"""

import copy
import json
import random
from dataclasses import dataclass
from functools import cache, partial

import pydantic
from anthropic.types.beta import BetaRawMessageStreamEvent

STRUCTURAL = ("message_start", "content_block_start", "content_block_stop", "message_delta", "message_stop")
KINDS = (*STRUCTURAL, "content_block_delta")
BLOCK_TYPES = ("text", "thinking", "redacted_thinking", "tool_use")
DELTA_TYPES = ("text_delta", "thinking_delta", "signature_delta", "input_json_delta", "citations_delta")
FOREIGN_REASONS = (None, "", "stop", "length", "tool_calls", "END_TURN")
# The should rules that may report a mutant: every real client was seen to read such a stream whole.
SURVIVED = (
    *("stream.one-message-stop", "stream.blocks-one-at-a-time"),
    *("stream.blocks-before-message-delta", "stream.no-early-stop-reason"),
)
_SDK_EVENT = pydantic.TypeAdapter(BetaRawMessageStreamEvent)
_GONE = object()


@dataclass(frozen=True)
class Frame:
    name: str
    data: dict | str

    def __bytes__(self):
        data = self.data if isinstance(self.data, str) else json.dumps(self.data)
        return f"event: {self.name}\ndata: {data}\n\n".encode()


def frames_of(body):
    pairs = (frame.split("\n") for frame in body.decode().split("\n\n") if frame)
    return [Frame(name.removeprefix("event: "), json.loads(data[len("data: ") :])) for name, data in pairs]


def _render(frames):
    return b"".join(map(bytes, frames))


def _spliced(frames, position, *replacements):
    return _render([*frames[:position], *replacements, *frames[position + 1 :]])


def edited(data, path, value):
    data = inner = copy.deepcopy(data)
    for key in path[:-1]:
        inner = inner[key]
    if value is _GONE:
        del inner[path[-1]]
    else:
        inner[path[-1]] = value
    return data


def _edit(frames, position, path, value):
    frame = frames[position]
    shown = "removed" if value is _GONE else repr(value)
    label = f"{frame.name}.{'.'.join(map(str, path))} {shown}"
    return label, lambda: _spliced(frames, position, Frame(frame.name, edited(frame.data, path, value)))


def _positions(frames, *kinds):
    return [position for position, frame in enumerate(frames) if frame.name in kinds]


def _ending(frames):
    return frames[_positions(frames, "message_delta")[-1]].data


def _is_optional_stop(frames, position):
    """The real API has left open a tool call that max_tokens cut."""
    starts = _positions(frames, "content_block_start")
    return (
        frames[position].name == "content_block_stop"
        and position > starts[-1]
        and frames[starts[-1]].data["content_block"]["type"].endswith("tool_use")
        and _ending(frames)["delta"]["stop_reason"] == "max_tokens"
    )


def dropped(frames, request, dice):
    for position in _positions(frames, *STRUCTURAL):
        if not _is_optional_stop(frames, position):
            yield frames[position].name, partial(_spliced, frames, position)


def doubled(frames, request, dice):
    for position in _positions(frames, *STRUCTURAL):
        # The grammar allows several message_delta events.
        if (frame := frames[position]).name != "message_delta":
            yield frame.name, partial(_spliced, frames, position, frame, frame)


def moved(frames, request, dice):
    # A move past pings alone changes nothing.
    frames = [frame for frame in frames if frame.name != "ping"]

    def move(origin, target):
        rest = [*frames[:origin], *frames[origin + 1 :]]
        return _render([*rest[:target], frames[origin], *rest[target:]])

    for origin in _positions(frames, *STRUCTURAL):
        for target in sorted(
            {origin - 1, origin + 1, dice.randrange(len(frames))} - {origin, -1, len(frames)}
        ):
            yield f"{frames[origin].name} by {target - origin}", partial(move, origin, target)


def renamed(frames, request, dice):
    for position in _positions(frames, *KINDS):
        frame = frames[position]
        for name in (
            "ping",
            frame.name.replace("_", "."),
            dice.choice([k for k in KINDS if k != frame.name]),
        ):
            retyped = frame.data | {"type": name}
            forms = {"name": Frame(name, frame.data), "type": Frame(frame.name, retyped)}
            if not _is_optional_stop(frames, position):
                forms["name and type"] = Frame(name, retyped)
            for part, form in forms.items():
                yield f"{part} of {frame.name} to {name}", partial(_spliced, frames, position, form)


def cut_short(frames, request, dice):
    whole = _render(frames)
    for position in _positions(frames, *KINDS):
        frame, text = frames[position], json.dumps(frames[position].data)
        half = Frame(frame.name, text[: dice.randrange(len(text))])
        yield f"data of {frame.name}", partial(_spliced, frames, position, half)
        yield f"stream before {frame.name}", partial(_render, frames[:position])
        yield "stream at a byte", partial(whole.__getitem__, slice(dice.randrange(len(whole))))
    yield "last newline", lambda: whole[:-1]


def paths_in(value, path=()):
    members = value.items() if isinstance(value, dict) else enumerate(value[:1])
    for key, member in members:
        yield (*path, key), member
        if isinstance(member, dict | list) and key != "input":
            yield from paths_in(member, (*path, key))


@cache
def _sdk_takes(text):
    try:
        _SDK_EVENT.validate_json(text)
    except pydantic.ValidationError:
        return False
    return True


def _sdk_refused_edits(frames, dice, new_value):
    deltas = _positions(frames, "content_block_delta")
    for position in [*_positions(frames, *STRUCTURAL), *dice.sample(deltas, min(len(deltas), 6))]:
        data = frames[position].data
        for path, member in paths_in(data) if _sdk_takes(json.dumps(data)) else ():
            if not _sdk_takes(json.dumps(edited(data, path, value := new_value(member)))):
                yield position, path, value


def field_missing(frames, request, dice):
    for position, path, value in _sdk_refused_edits(frames, dice, lambda _: _GONE):
        # The SDK requires these, but the real API has left them out.
        if path[-1] != "web_fetch_requests" and path != ("content_block", "signature"):
            yield _edit(frames, position, path, value)
    yield _edit(frames, _positions(frames, "message_delta")[-1], ("delta", "stop_reason"), _GONE)


def wrong_json_type(frames, request, dice):
    def of_another_type(member):
        return 7 if isinstance(member, str) else "seven"

    for position, path, value in _sdk_refused_edits(frames, dice, of_another_type):
        yield _edit(frames, position, path, value)


def wrong_index(frames, request, dice):
    for position in _positions(frames, "content_block_start", "content_block_delta", "content_block_stop"):
        index = frames[position].data["index"]
        for wrong in (index + 1, index - 1, index + 7, str(index), None):
            yield _edit(frames, position, ("index",), wrong)


def wrong_type(frames, request, dice):
    [start] = _positions(frames, "message_start")
    yield _edit(frames, start, ("message", "type"), "chat.completion")
    yield _edit(frames, start, ("message", "role"), "user")
    for kind, part, known in (
        ("content_block_start", "content_block", BLOCK_TYPES),
        ("content_block_delta", "delta", DELTA_TYPES),
    ):
        for position in _positions(frames, kind):
            current = frames[position].data[part]["type"]
            # New types may appear at any time, but not as the name of what a known one carries.
            unknown = ["output"] if current in known and current != "redacted_thinking" else []
            for wrong in [*known, *unknown]:
                if wrong != current:
                    yield _edit(frames, position, (part, "type"), wrong)


def wrong_stop_reason(frames, request, dice):
    position, ending = _positions(frames, "message_delta")[-1], _ending(frames)
    reason = ending["delta"]["stop_reason"]
    blocks = [frames[at].data["content_block"]["type"] for at in _positions(frames, "content_block_start")]
    text = "".join(
        frames[at].data["delta"].get("text", "") for at in _positions(frames, "content_block_delta")
    )
    is_at_limit = ending["usage"]["output_tokens"] >= request["max_tokens"]
    # Any reply may be a refusal or fill the context window, so those two are never wrong.
    legal = {
        "end_turn": reason == "max_tokens"
        and "tool_use" not in blocks
        and text.rstrip().endswith(tuple(".!?")),
        "max_tokens": is_at_limit,
        "tool_use": "tool_use" in blocks,
        "stop_sequence": False,
        "pause_turn": "tool_use" not in blocks and _has_server_tools(request),
    }
    for wrong in [*FOREIGN_REASONS, *(name for name, is_legal in legal.items() if not is_legal)]:
        if wrong != reason:
            yield _edit(frames, position, ("delta", "stop_reason"), wrong)


def _has_server_tools(request):
    has_typed_tool = any(tool.get("type", "custom") != "custom" for tool in request.get("tools") or [])
    return has_typed_tool or "mcp_servers" in request


OPERATORS = (
    dropped,
    doubled,
    moved,
    renamed,
    cut_short,
    field_missing,
    wrong_json_type,
    wrong_index,
    wrong_type,
    wrong_stop_reason,
)


def mutants(operator, request, stream, *, seed, most=None):
    """Pairs of a label and the damaged bytes: all of them, or a seeded sample."""
    dice = random.Random(f"{seed} {operator.__name__}")
    changes = list(operator(frames_of(stream), json.loads(request), dice))
    for label, render in changes if most is None else dice.sample(changes, min(most, len(changes))):
        yield label, render()
