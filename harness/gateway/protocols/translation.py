"""What the protocols other than Messages share: blocks made from their parts, and a request for the mock."""

import base64
import json
import re
from collections.abc import Iterable
from itertools import groupby, takewhile
from typing import Any

from msgconform.harness.gateway.protocols.base import BackendRequest
from msgconform.harness.wire.blocks import text_block
from msgconform.harness.wire.sse import SseParser
from msgconform.harness.wire.values import (
    Json,
    as_count,
    as_objects,
    as_text,
    parse_json,
    parse_object,
    type_of,
)

# Without a limit a real backend finishes its reply, so the default has room for any that a case asks for.
_DEFAULT_MAX_TOKENS, _MOST_TOKENS, _LEAST_BUDGET = 4096, 64_000, 1024
_DATA_URL = re.compile(r"data:([^;,]*)[^,]*;base64,(.*)", re.DOTALL)
_PDF_IN_BASE64 = "JVBERi"
_MARKED = {"cache_control": {"type": "ephemeral"}}
# The mock takes a signature that is not its own.
_FOREIGN_SIGNATURE = "Y2hhdA=="
_OPENAI_CHOICES = {"auto": "auto", "none": "none", "required": "any"}
_OPENAI_ERRORS = {429: "rate_limit_error", **dict.fromkeys((400, 404, 405), "invalid_request_error")}


def as_messages_request(request: BackendRequest, model: str) -> Json:
    """A request that gets from the mock what a server of this protocol would give."""
    body = request.protocol.restate(request.body)
    turns = [turn | {"content": _servable(turn["content"])} for turn in body["messages"]]
    opening = list(takewhile(lambda turn: turn["role"] == "system", turns))
    system = [block for turn in opening for block in turn["content"]]
    # To such servers Claude Code's attribution line is just text, so it must not come first.
    system[:0] = [text_block("System:")] if system else []
    messages = [
        turn | {"role": "user"} if turn["role"] == "system" else turn
        for turn in turns[len(opening) :]
        if turn["content"] or turn["role"] == "user"
    ]
    # Such servers cache every prefix unasked.
    for blocks in (body.get("tools"), system):
        if blocks:
            blocks[-1] |= _MARKED
    limit = body.get("max_tokens", _DEFAULT_MAX_TOKENS)
    limit = min(limit, _MOST_TOKENS) if as_count(limit) else limit
    body |= {"model": model, "max_tokens": limit, "system": system, "messages": messages, **_MARKED}
    body = {name: value for name, value in body.items() if name not in ("top_p", "top_k")}
    if not body.get("tools") and type_of(body.get("tool_choice")) in ("auto", "none"):
        del body["tool_choice"]
    is_free = type_of(body.get("tool_choice")) not in ("any", "tool")
    if (
        request.protocol.asks_for_reasoning(request.body)
        and is_free
        and (as_count(limit) or 0) > _LEAST_BUDGET
    ):
        body.pop("temperature", None)
        body["thinking"] = {"type": "enabled", "budget_tokens": _LEAST_BUDGET}
    return body


def _servable(blocks: list[Json]) -> list[Json]:
    """Without what only the Messages API refuses: a blank text, or one between a call and its result."""
    kept = [block for block in blocks if type_of(block) != "text" or block["text"].strip()]
    kept.sort(key=lambda block: type_of(block) == "tool_use")
    return [
        block | {"content": _servable(block["content"])} if type_of(block) == "tool_result" else block
        for block in kept
    ]


# Parts of a request


def restated(turns: list[Json], schema: Any, **fields: Any) -> Json:
    output = {"format": {"type": "json_schema", "schema": schema}} if schema else None
    fields |= {"output_config": output, "tools": fields.get("tools") or None}
    return {"messages": turns} | {name: value for name, value in fields.items() if value is not None}


def joined_turns(turns: Iterable[Json]) -> list[Json]:
    """For a protocol that may spread one turn over several entries."""
    return [
        {"role": role, "content": [block for turn in run for block in turn["content"]]}
        for role, run in groupby(turns, lambda turn: turn["role"])
    ]


def thinking_blocks(*thoughts: Any) -> list[Json]:
    return [
        {"type": "thinking", "thinking": one, "signature": _FOREIGN_SIGNATURE}
        for one in thoughts
        if as_text(one)
    ]


def linked_block(kind: str, url: Any) -> Json:
    """An image or a document, unless the URL itself holds something else."""
    if data := _DATA_URL.fullmatch(as_text(url)):
        return inline_block(data[1], data[2])
    return {"type": kind, "source": {"type": "url", "url": url}}


def inline_block(media_type: str, data: str) -> Json:
    if media_type.startswith("text/"):
        try:
            return text_block(base64.b64decode(data).decode())
        except ValueError:
            pass
    kind = "image" if media_type.startswith("image/") else "document"
    return {"type": kind, "source": {"type": "base64", "media_type": media_type, "data": data}}


def file_block(file: Json) -> Json:
    # The SDK's types do not say that it has to be a data URL.
    if as_text(file.get("file_data")).startswith(_PDF_IN_BASE64):
        return inline_block("application/pdf", file["file_data"])
    if link := file.get("file_data") or file.get("file_url"):
        return linked_block("document", link)
    return {"type": "document", "source": {"type": "file", "file_id": file.get("file_id")}}


def unknown_block(part: Json, protocol_name: str) -> Json:
    """No server of the protocol knows it, and the mock will refuse it as they do."""
    return {"type": f"{type_of(part)} (not a {protocol_name} part)"}


def call_block(call_id: Any, name: Any, arguments: Any) -> Json:
    parsed = parse_object(as_text(arguments or "{}"))
    # Arguments that are no JSON text stay visible as what they are.
    given = {"(not a JSON string)": arguments} if parsed is None else parsed
    return {"type": "tool_use", "id": _call_id(call_id), "name": name, "input": given}


def result_block(call_id: Any, blocks: list[Json], *, is_error: object = False) -> Json:
    flag = {"is_error": True} if is_error else {}
    return {"type": "tool_result", "tool_use_id": _call_id(call_id), "content": blocks, **flag}


def _call_id(given: Any) -> str:
    return re.sub(r"[^\w-]", "_", as_text(given), flags=re.ASCII)


def tool_of(function: Json, schema: Any) -> Json:
    kept = {name: function[name] for name in ("name", "description") if function.get(name)}
    kept |= {"strict": function["strict"]} if isinstance(function.get("strict"), bool) else {}
    return kept | {"input_schema": schema or {"type": "object"}}


def unknown_choice(given: Any) -> Json:
    return {"type": "unknown", "on_the_wire": given}


def openai_tool_choice(body: Json, named: Any) -> Json | None:
    given = body.get("tool_choice")
    kind = "tool" if named else _OPENAI_CHOICES.get(as_text(given))
    if given and not kind:
        return unknown_choice(given)
    is_serial = body.get("parallel_tool_calls") is False and kind != "none" and as_objects(body.get("tools"))
    if not (kind or is_serial):
        return None
    return {
        "type": kind or "auto",
        **({"name": named} if named else {}),
        **({"disable_parallel_tool_use": True} if is_serial else {}),
    }


# Parts of a reply


def arguments_of(call: Json) -> str:
    return json.dumps(call["input"], ensure_ascii=False)


def openai_error(status: int, text: str, code: str | None) -> Json:
    kind = _OPENAI_ERRORS.get(status, "server_error")
    return {"error": {"message": text, "type": kind, "param": None, "code": code}}


def objects_in(body: bytes | None) -> list[Json]:
    """The body itself, the members of an array, or the data of each event."""
    if (body := body or b"")[:1] in (b"{", b"["):
        whole = parse_json(body.decode())
        return [whole] if isinstance(whole, dict) else as_objects(whole)
    return [one for frame in SseParser().feed(body) if (one := parse_object(frame.data or ""))]


def told(thought: str, text: str, calls: list[Json], stop_reason: str | None, usage: Json) -> Json:
    content = [{"type": "thinking", "thinking": thought}, text_block(text), *calls]
    reason = "tool_use" if calls and stop_reason == "end_turn" else stop_reason
    return {"content": content, "stop_reason": reason, "usage": usage}


def usage_of(prompt: int, cached: int, output: int) -> Json:
    """The others count cached tokens within the prompt; Messages counts them beside it."""
    return {"input_tokens": prompt - cached, "cache_read_input_tokens": cached, "output_tokens": output}


def counts_of(message: Json) -> tuple[int, int, int, int]:
    """The whole prompt, its cached part, the whole output, and its part that is reasoning."""
    usage = message["usage"]
    cached, written = (usage.get(f"cache_{kind}_input_tokens") or 0 for kind in ("read", "creation"))
    thought = (usage.get("output_tokens_details") or {}).get("thinking_tokens", 0)
    return usage["input_tokens"] + cached + written, cached, usage["output_tokens"], thought
