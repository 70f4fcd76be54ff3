"""What a frame means: its kind and its JSON."""

from dataclasses import dataclass

from msgconform._common.text import printable, shorten
from msgconform.harness.wire.sse import Frame
from msgconform.harness.wire.values import Json, as_count, as_object, parse_object, type_of

MESSAGE_START = "message_start"
BLOCK_START = "content_block_start"
BLOCK_DELTA = "content_block_delta"
BLOCK_STOP = "content_block_stop"
MESSAGE_DELTA = "message_delta"
MESSAGE_STOP = "message_stop"
ERROR = "error"
PING = "ping"
# The kinds whose loss changes what a client sees.
MEANINGFUL = frozenset(
    {MESSAGE_START, BLOCK_START, BLOCK_DELTA, BLOCK_STOP, MESSAGE_DELTA, MESSAGE_STOP, ERROR}
)

# Each delta type: the field that carries its payload, and the plainest block that takes it.
DELTAS = {
    "text_delta": ("text", "text"),
    "citations_delta": ("citation", "text"),
    "input_json_delta": ("partial_json", "tool_use"),
    "thinking_delta": ("thinking", "thinking"),
    "signature_delta": ("signature", "thinking"),
    "compaction_delta": ("content", "compaction"),
}


@dataclass(slots=True)
class Event:
    number: int
    frame: Frame
    kind: str
    json: Json | None

    @property
    def index(self) -> int | None:
        return as_count(as_object(self.json).get("index"))

    @property
    def label(self) -> str:
        return f"event {self.number} ({printable(shorten(self.kind, 40)) or 'unnamed'})"

    @property
    def is_done_sentinel(self) -> bool:
        return (self.frame.data or "").strip() == "[DONE]"

    @property
    def is_cut_off(self) -> bool:
        return not self.frame.terminated and self.json is None

    def continues(self, previous: "Event") -> bool:
        """Whether this frame is the data that the previous one named and lacked."""
        return previous.frame.data is None and self.frame.name is None and self.kind == previous.kind

    def part(self, key: str) -> Json:
        return as_object(self.json and self.json.get(key))


def read_event(number: int, frame: Frame) -> Event:
    """Clients go by the JSON type. Where that is damaged, the frame's name says what was meant."""
    json = parse_object(frame.data or "")
    kind = type_of(json)
    if kind not in MEANINGFUL and (frame.name in MEANINGFUL or not kind):
        kind = frame.name or ""
    return Event(number, frame, kind, json)


def is_call(block_type: str) -> bool:
    """Client, server and MCP tool calls, and kinds yet to come."""
    return block_type.endswith("tool_use")


def delta_fits(delta_type: str, block_type: str) -> bool:
    home = DELTAS[delta_type][1] if delta_type in DELTAS else None
    return block_type == home or (home == "tool_use" and is_call(block_type))
