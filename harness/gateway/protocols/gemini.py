"""Google's generateContent, after the types of its official SDK."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar
from urllib.parse import unquote

from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.gateway.protocols import translation
from msgconform.harness.gateway.protocols.base import (
    COMMON_QUIRKS,
    LATE_SECONDS,
    OPAQUE_STATE,
    BackendRequest,
    BackendResponse,
    Capability,
    Edit,
    Item,
    Protocol,
    fragments,
    new_id,
)
from msgconform.harness.gateway.providers import Provider
from msgconform.harness.wire.blocks import text_block
from msgconform.harness.wire.values import Json, as_list, as_object, as_objects, as_text, encode

_MODEL = re.compile(r"([^/?]*):\w+/?(\?|$)")
_FINISH_REASONS = {"max_tokens": "MAX_TOKENS", "refusal": "SAFETY"}
_MODES = {"AUTO": "auto", "VALIDATED": "auto", "MODE_UNSPECIFIED": "auto", "NONE": "none", "ANY": "any"}
_STATUSES = {400: "INVALID_ARGUMENT", 404: "NOT_FOUND", 429: "RESOURCE_EXHAUSTED", 503: "UNAVAILABLE"}
# What its Schema says in the same words as JSON Schema, and its models are documented to heed.
_PLAIN_KEYWORDS = ("description", "required", "minimum", "maximum", "minItems", "maxItems")


# Requests


def _field(holder: Any, name: str) -> Any:
    """The API takes each name in camel case and in snake case."""
    members = as_object(holder)
    return members.get(name, members.get(re.sub("[A-Z]", lambda capital: "_" + capital[0].lower(), name)))


def _each(holder: Any, name: str) -> list[Json]:
    """And one object in place of a list."""
    value = _field(holder, name)
    return [value] if isinstance(value, dict) else as_objects(value)


class _History:
    """Ids are optional here: without them, a result answers the earliest open call of its name."""

    def __init__(self) -> None:
        self._open: list[tuple[Json, str]] = []
        self._numbers = count()

    def turn(self, content: Json) -> Json:
        role = {"model": "assistant", "function": "user", "": "user"}.get(
            own := as_text(content.get("role")), own
        )
        return {"role": role, "content": self.blocks(content)}

    def blocks(self, holder: Any) -> list[Json]:
        return [block for part in _each(holder, "parts") for block in self._blocks_of(part)]

    def _blocks_of(self, part: Json) -> list[Json]:
        if call := as_object(_field(part, "functionCall")):
            self._open.append((call, call_id := f"call_{next(self._numbers)}"))
            return [translation.call_block(call_id, call.get("name"), json.dumps(call.get("args") or {}))]
        if result := as_object(_field(part, "functionResponse")):
            said = result.get("response")
            blocks = [*_result_texts(said), *self.blocks(result)]
            return [
                translation.result_block(
                    self._answered(result), blocks, is_error=as_object(said).get("error")
                )
            ]
        if data := _field(part, "inlineData"):
            return [
                translation.inline_block(as_text(_field(data, "mimeType")), as_text(_field(data, "data")))
            ]
        if file := _field(part, "fileData"):
            kind = "document" if _field(file, "mimeType") == "application/pdf" else "image"
            return [translation.linked_block(kind, _field(file, "fileUri"))]
        if part.get("thought"):
            return translation.thinking_blocks(part.get("text"))
        if "text" in part or _field(part, "thoughtSignature"):
            return [text_block(part.get("text"))]
        return [translation.unknown_block(part, Gemini.name)]

    def _answered(self, result: Json) -> str:
        for key in ("id", "name"):
            for entry in self._open:
                if result.get(key) and entry[0].get(key) == result[key]:
                    self._open.remove(entry)
                    return entry[1]
        return "none"


def _result_texts(response: Any) -> list[Json]:
    """A result has to be an object, so gateways wrap its text in one."""
    while isinstance(response, dict) and len(response) == 1:
        [inner] = response.values()
        # A result that is an object already, such as {"ok": true}, may be passed as it is.
        if isinstance(inner, bool | int | float):
            break
        response = inner
    if response in (None, {}, []):
        return []
    return [text_block(as_text(response) or json.dumps(response, ensure_ascii=False))]


def _json_schema(node: Any) -> Any:
    """Its own Schema has types in capitals, `nullable`, and counts that may be written as strings."""
    if not isinstance(node, dict):
        return node
    schema = {re.sub("_([a-z])", lambda after: after[1].upper(), key): value for key, value in node.items()}
    for key, value in schema.items():
        if key == "type" and isinstance(value, str):
            schema[key] = value.lower()
        elif key == "properties":
            schema[key] = {name: _json_schema(member) for name, member in as_object(value).items()}
        elif key in ("items", "anyOf"):
            schema[key] = list(map(_json_schema, value)) if isinstance(value, list) else _json_schema(value)
        elif key.startswith(("min", "max")) and re.fullmatch("[0-9]{1,18}", as_text(value)):
            schema[key] = int(value)
    return {key: value for key, value in schema.items() if key not in ("nullable", "propertyOrdering")}


def _schema_in(holder: Json, as_json_schema: str, as_its_own: str) -> Any:
    return _field(holder, as_json_schema) or _json_schema(_field(holder, as_its_own))


def _tool_choice(config: Any) -> Json | None:
    if not (mode := _field(config, "mode")):
        return None
    kind, names = _MODES.get(as_text(mode).upper()), as_list(_field(config, "allowedFunctionNames"))
    if kind == "any" and len(names) == 1:
        return {"type": "tool", "name": names[0]}
    return {"type": kind} if kind else translation.unknown_choice(mode)


def _thinking_config(body: Json) -> Json:
    return as_object(_field(_field(body, "generationConfig"), "thinkingConfig"))


# Replies


def _parts(message: Json, request: BackendRequest, divide: Callable[[str], list[str]]) -> Iterator[Json]:
    # Of parallel calls only the first is signed.
    signature = {"thoughtSignature": OPAQUE_STATE}
    blocks = message["content"]
    # A call comes whole or not at all.
    is_cut_in_a_call = message["stop_reason"] == "max_tokens" and blocks and blocks[-1]["type"] == "tool_use"
    for block in blocks[:-1] if is_cut_in_a_call else blocks:
        match block["type"]:
            case "text":
                yield from ({"text": piece} for piece in divide(block["text"]))
            case "thinking" if _field(_thinking_config(request.body), "includeThoughts"):
                yield from ({"text": piece, "thought": True} for piece in divide(block["thinking"]))
            case "tool_use":
                # Its numbers are doubles.
                arguments = json.loads(
                    translation.arguments_of(block), parse_int=lambda digits: int(float(digits))
                )
                yield {"functionCall": {"name": block["name"], "args": arguments}, **signature}
                signature = {}


def _chunk(like: Item, parts: list[Json], **ending: Any) -> Json:
    content = {"role": "model", "parts": parts} if parts else {"role": "model"}
    return as_object(like) | {"candidates": [{"content": content, **ending, "index": 0}]}


def _counted(chunk: Item, share: float) -> Json:
    """Each chunk has the counts so far."""
    usage = dict(as_object(chunk)["usageMetadata"])
    output = {
        name: int(usage.pop(name, 0) * share) for name in ("candidatesTokenCount", "thoughtsTokenCount")
    }
    usage |= {name: tokens for name, tokens in output.items() if tokens}
    usage["totalTokenCount"] = usage["promptTokenCount"] + sum(output.values())
    return as_object(chunk) | {"usageMetadata": usage}


def _candidate(chunk: Item) -> Json:
    return next(iter(as_objects(as_object(chunk).get("candidates"))), {})


def _parts_in(*chunks: Item) -> list[Json]:
    return [part for chunk in chunks for part in _each(_candidate(chunk).get("content"), "parts")]


# Quirks


def _with_empty_texts(items: list[Item]) -> list[Item]:
    return [*(one for item in items[:-1] for one in (_chunk(item, [{"text": ""}]), item)), items[-1]]


def _with_calls_in_one_chunk(items: list[Item]) -> list[Item]:
    """The reply ends with two calls."""
    return [*items[:-3], _chunk(items[-2], _parts_in(*items[-3:-1])), items[-1]]


def _with_shared_chunks(items: list[Item]) -> list[Item]:
    """The first piece of each kind comes with the last of the kind before."""
    edited = items[:1]
    for item in items[1:-1]:
        if _parts_in(edited[-1])[-1].keys() != _parts_in(item)[0].keys():
            edited[-1] = _chunk(item, _parts_in(edited[-1], item))
        else:
            edited.append(item)
    return [*edited, items[-1]]


def _with_finish_on_last_text(items: list[Item]) -> list[Item]:
    return [*items[:-2], _chunk(items[-1], _parts_in(items[-2]), finishReason="STOP")]


def _with_late_usage(items: list[Item]) -> list[Item]:
    return [*(_counted(item, 0) for item in items[:-1]), LATE_SECONDS, items[-1]]


def _blocked(chunk: Item) -> Json:
    prompt = as_object(chunk)["usageMetadata"]["promptTokenCount"]
    return {key: value for key, value in as_object(chunk).items() if key != "candidates"} | {
        "promptFeedback": {"blockReason": "PROHIBITED_CONTENT"},
        "usageMetadata": {"promptTokenCount": prompt, "totalTokenCount": prompt},
    }


class Gemini(Protocol):
    name = "Gemini"
    route = ":(generateContent|streamGenerateContent)"
    count_route = ":countTokens"
    base_path = "/v1beta"
    capabilities = frozenset({Capability.ERROR_FLAG, Capability.TOP_K})
    most_stop_sequences = 5
    most_tools = 128
    overflow = ("The input token count (213462) exceeds the maximum number of tokens allowed (200000).", None)
    stream_quirks: ClassVar[Mapping[str, Edit]] = {
        # Protocol Buffers escape those separators in JSON.
        **{name: edit for name, edit in COMMON_QUIRKS.items() if name != "line-separators"},
        "empty-deltas": _with_empty_texts,
        "whole-calls": _with_calls_in_one_chunk,
        "shared-chunks": _with_shared_chunks,
        "finish-with-text": _with_finish_on_last_text,
        "late-usage": _with_late_usage,
        "blocked-prompt": lambda items: [_blocked(items[-1])],
    }
    whole_quirks: ClassVar[Mapping[str, Callable[[Json], Json]]] = {
        "blocked-prompt": _blocked,
    }

    def model_of(self, request: BackendRequest) -> str:
        return named[1] if (named := _MODEL.search(unquote(request.path))) else ""

    def wants_stream(self, request: BackendRequest) -> bool:
        return "streamGenerateContent" in request.path

    def unserved_use(self, body: Json) -> str | None:
        return "cachedContent" if _field(body, "cachedContent") else None

    def restate(self, body: Json) -> Json:
        body = as_object(_field(body, "generateContentRequest")) or body
        history, config = _History(), as_object(_field(body, "generationConfig"))
        system = {"role": "system", "content": history.blocks(_field(body, "systemInstruction"))}
        functions = (one for tool in _each(body, "tools") for one in _each(tool, "functionDeclarations"))
        return translation.restated(
            translation.joined_turns([system, *map(history.turn, _each(body, "contents"))]),
            _schema_in(config, "responseJsonSchema", "responseSchema"),
            max_tokens=_field(config, "maxOutputTokens"),
            stop_sequences=_field(config, "stopSequences") or None,
            tools=[
                translation.tool_of(one, _schema_in(one, "parametersJsonSchema", "parameters"))
                for one in functions
            ],
            tool_choice=_tool_choice(_field(_field(body, "toolConfig"), "functionCallingConfig")),
            temperature=config.get("temperature"),
            top_p=_field(config, "topP"),
            top_k=_field(config, "topK"),
        )

    def asks_for_reasoning(self, body: Json) -> bool:
        config = _thinking_config(body)
        is_asked = any(
            _field(config, name) for name in ("thinkingBudget", "thinkingLevel", "includeThoughts")
        )
        return is_asked and _field(config, "thinkingBudget") != 0

    def asks_for_least_reasoning(self, body: Json) -> bool:
        """The Pro models go no lower than the level low, or a budget of 128."""
        config = _thinking_config(body)
        is_least = as_text(_field(config, "thinkingLevel")).lower() in ("minimal", "low")
        return (is_least or _field(config, "thinkingBudget") == 128) and not _field(config, "includeThoughts")

    def expressible(self, schema: Any) -> Any:
        node = as_object(schema)
        kept = {key: node[key] for key in _PLAIN_KEYWORDS if key in node}
        if as_text(node.get("type")) not in ("", "null"):
            kept["type"] = node["type"]
        if all(map(as_text, as_list(node.get("enum")))):
            kept["enum"] = node.get("enum")
        members = {
            name: self.expressible(one)
            for name, one in as_object(node.get("properties")).items()
            if isinstance(one, dict)
        }
        kept |= {"properties": members, "items": self.expressible(node["items"]) if "items" in node else None}
        return {key: value for key, value in kept.items() if value not in (None, {})}

    def hands_out_state(self, provider: Provider) -> bool:
        return True

    def whole(self, message: Json, request: BackendRequest) -> Json:
        prompt, cached, output, thought = translation.counts_of(message)
        usage = {
            "promptTokenCount": prompt,
            "cachedContentTokenCount": cached,
            "candidatesTokenCount": output - thought,
            "thoughtsTokenCount": thought,
            "totalTokenCount": prompt + output,
        }
        envelope = {
            "usageMetadata": {name: tokens for name, tokens in usage.items() if tokens},
            "modelVersion": request.model,
            "responseId": new_id(""),
        }
        reason = _FINISH_REASONS.get(message["stop_reason"], "STOP")
        # What is blocked is withheld, unless it has already been streamed.
        parts = [] if reason == "SAFETY" else list(_parts(message, request, lambda text: [text]))
        return _chunk(envelope, parts, finishReason=reason)

    def events(self, message: Json, request: BackendRequest) -> list[Item]:
        whole, parts = self.whole(message, request), list(_parts(message, request, fragments))
        chunks = [
            _counted(_chunk(whole, [part]), number / len(parts)) for number, part in enumerate(parts, start=1)
        ]
        return [*chunks, _chunk(whole, [{"text": ""}], finishReason=_candidate(whole)["finishReason"])]

    def streaming(self, items: Iterable[Item], request: BackendRequest) -> BackendResponse:
        if "alt=sse" in request.path:
            return super().streaming(items, request)
        # Without that parameter the chunks are the members of one JSON array.
        items = list(items)
        chunks = [item for item in items if isinstance(item, dict)]
        steps = [
            (b"" if one is chunks[0] else b",\r\n") + encode(one) if isinstance(one, dict) else one
            for one in items
        ]
        is_over = chunks and (not _candidate(chunks[-1]) or "finishReason" in _candidate(chunks[-1]))
        return replace(self.unstreamed({}), steps=[b"[", *steps, *([b"]"] if is_over else [])])

    def frame(self, event: Json) -> bytes:
        return b"data: " + encode(event) + b"\r\n\r\n"

    def carried_by(self, event: Json) -> str | None:
        return next(
            (
                "thought" if part.get("thought") else next(iter(part))
                for part in _parts_in(event)
                if any(part.values())
            ),
            None,
        )

    def read_reply(self, exchange: BackendExchange) -> Json:
        chunks = translation.objects_in(exchange.response.body)
        parts, usage = _parts_in(*chunks), chunks[-1]["usageMetadata"]
        thought, text = (
            "".join(one.get("text", "") for one in parts if ("thought" in one) is kind)
            for kind in (True, False)
        )
        calls = [
            {"type": "tool_use", "name": call["name"], "input": call["args"]}
            for part in parts
            if (call := part.get("functionCall"))
        ]
        finish = _candidate(chunks[-1]).get("finishReason", "SAFETY")
        reason = next((ours for ours, theirs in _FINISH_REASONS.items() if theirs == finish), "end_turn")
        counts = translation.usage_of(
            usage["promptTokenCount"],
            usage.get("cachedContentTokenCount", 0),
            usage["totalTokenCount"] - usage["promptTokenCount"],
        )
        return translation.told(thought, text, calls, reason, counts)

    def count(self, tokens: int) -> Json:
        return {"totalTokens": tokens}

    def model_list(self, path: str, headers: Mapping[str, str], names: Sequence[str]) -> Json | None:
        def entry(name: str) -> Json:
            methods = ["generateContent", "countTokens"]
            return {"name": f"models/{name}", "displayName": name, "supportedGenerationMethods": methods}

        asked = re.search(r"/v1(?:beta|alpha)?/models(?:/([^/]+))?$", path)
        if not asked or ("/v1/" in path and "x-goog-api-key" not in headers):
            return None
        return entry(asked[1]) if asked[1] else {"models": list(map(entry, names))}

    def error(self, status: int, text: str, code: str | None = None) -> Json:
        status = 503 if status == 529 else status
        return {"error": {"code": status, "message": text, "status": _STATUSES.get(status, "INTERNAL")}}

    def refusal(self, status: int, text: str, code: str | None = None) -> BackendResponse:
        return super().refusal(503 if status == 529 else status, text, code)
