"""Blocks and messages, and the responses that carry them."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]

MODEL = "claude-haiku-4-5-20251001"
STREAM_TYPE = "text/event-stream; charset=utf-8"
PING = {"type": "ping"}
USAGE = {
    "input_tokens": 25,
    "cache_creation_input_tokens": 0,
    "cache_read_input_tokens": 0,
    "output_tokens": 17,
}
_PIECE_CHARS = 12


@dataclass(frozen=True)
class Reply:
    """A response, with the message that it assembles to or the error that it stands for."""

    body: str
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)
    message: Json | None = None
    error: Json | None = None
    split_at: Sequence[int] = ()
    is_cut: bool = False


def text(words: str, *citations: Json) -> Json:
    return {"type": "text", "text": words} | ({"citations": list(citations)} if citations else {})


def thinking(words: str, number: int = 1) -> Json:
    return {"type": "thinking", "thinking": words, "signature": f"c2lnbmF0dXJl+{number}/b2YgYSB0aG91Z2h0=="}


def call(value: Json, number: int = 1, name: str = "get_weather") -> Json:
    return {"type": "tool_use", "id": f"toolu_01ScenarioCa11Number{number:04}", "name": name, "input": value}


def server_call(name: str, value: Json, outcome: Any, number: int = 1, kind: str = "") -> list[Json]:
    call_id = f"srvtoolu_01ScenarioServerCa11{number:04}"
    return [
        {"type": "server_tool_use", "id": call_id, "name": name, "input": value},
        {"type": f"{kind or name}_tool_result", "tool_use_id": call_id, "content": outcome},
    ]


def message(*blocks: Json, stop: str = "", number: int = 1, **fields: Any) -> Json:
    has_calls = any(block["type"] == "tool_use" for block in blocks)
    return {
        "model": MODEL,
        "id": f"msg_01ScenarioRep1yNumber{number:03}",
        "type": "message",
        "role": "assistant",
        "content": list(blocks),
        "stop_reason": stop or ("tool_use" if has_calls else "end_turn"),
        "stop_sequence": None,
        "usage": USAGE,
        **fields,
    }


def compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def delta(index: int, kind: str, **fields: Any) -> Json:
    return {"type": "content_block_delta", "index": index, "delta": {"type": kind, **fields}}


def events_of(reply: Json, size: int = _PIECE_CHARS) -> list[Json]:
    """In the order of the real API, with `size` characters in each delta."""
    late = {key: reply[key] for key in reply if key.startswith("stop_") or key == "container"}
    usage = reply["usage"]
    early = {key: count for key, count in usage.items() if key != "server_tool_use"} | {"output_tokens": 3}
    opening = reply | dict.fromkeys(late) | {"content": [], "usage": early}
    counts = {key: count for key, count in usage.items() if key not in ("cache_creation", "service_tier")}
    return [
        {"type": "message_start", "message": opening},
        *(event for index, block in enumerate(reply["content"]) for event in _block(index, block, size)),
        {"type": "message_delta", "delta": late, "usage": counts},
        {"type": "message_stop"},
    ]


def _block(index: int, block: Json, size: int) -> Iterator[Json]:
    def pieces(kind: str, key: str, whole: str) -> list[Json]:
        return [delta(index, kind, **{key: whole[at : at + size]}) for at in range(0, len(whole), size)]

    empty: Json = {}
    deltas: list[Json] = []
    if block["type"] == "text":
        empty = {"text": ""} | ({"citations": []} if "citations" in block else {})
        deltas = [delta(index, "citations_delta", citation=one) for one in block.get("citations", ())]
        deltas += pieces("text_delta", "text", block["text"])
    elif block["type"] == "thinking":
        empty = {"thinking": "", "signature": ""}
        deltas = pieces("thinking_delta", "thinking", block["thinking"])
        deltas.append(delta(index, "signature_delta", signature=block["signature"]))
    elif "input" in block:
        empty = {"input": {}}
        spelt = json.dumps(block["input"], ensure_ascii=False) if block["input"] else ""
        deltas = [delta(index, "input_json_delta", partial_json="")]
        deltas += pieces("input_json_delta", "partial_json", spelt)
    elif block["type"] == "compaction":
        empty, deltas = {"content": None}, [delta(index, "compaction_delta", content=block["content"])]
    yield {"type": "content_block_start", "index": index, "content_block": block | empty}
    yield from deltas
    yield {"type": "content_block_stop", "index": index}


def frame(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"


def sse(events: Sequence[Json], framed: Callable[[str, str], str] = frame) -> str:
    return "".join(framed(event["type"], compact(event)) for event in events)


def whole(reply: Json) -> Reply:
    return Reply(compact(reply), headers={"content-type": "application/json"}, message=reply)


def stream(reply: Json, events: Sequence[Json] = (), framed: Callable[[str, str], str] = frame) -> Reply:
    body = sse(events or events_of(reply), framed)
    return Reply(body, headers={"content-type": STREAM_TYPE}, message=reply)


def envelope(kind: str, words: str) -> Json:
    return {"type": "error", "error": {"type": kind, "message": words}}


def refusal(status: int, kind: str, words: str, **headers: str) -> Reply:
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    body = compact(envelope(kind, words))
    return Reply(body, status, {"content-type": "application/json", **named}, error=failure(status, kind))


def broken(events: Sequence[Json], *, is_cut: bool = False) -> Reply:
    """A stream that ends early, with an error event or without."""
    error = failure(None, events[-1].get("error", {}).get("type") if events else None)
    return Reply(sse(events), headers={"content-type": STREAM_TYPE}, error=error, is_cut=is_cut)


def failure(status: int | None = None, kind: str | None = None) -> Json:
    return {"status": status, "type": kind}
