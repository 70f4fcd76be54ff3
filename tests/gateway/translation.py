"""The test translator's two mappings: a request on its way in, and a reply on its way out."""

import json
import re
import secrets

BILLING_LINE = "x-anthropic-billing-header"
ERROR_TYPES = {
    400: "invalid_request_error",
    404: "not_found_error",
    429: "rate_limit_error",
    529: "overloaded_error",
}
SEAL = "c2VhbA=="
STOP_REASONS = {
    "stop": "end_turn",
    "length": "max_tokens",
    "tool_calls": "tool_use",
    "content_filter": "refusal",
}


def error_body(status, text):
    return {"type": "error", "error": {"type": ERROR_TYPES.get(status, "api_error"), "message": text}}


def blocks_of(content):
    return [{"type": "text", "text": content}] if isinstance(content, str) else content or []


def parts_of(content):
    for block in blocks_of(content):
        source = block.get("source")
        if block["type"] == "text":
            yield {"type": "text", "text": block["text"]}
        elif block["type"] == "search_result":
            yield from parts_of(block["content"])
        elif block["type"] in ("image", "document") and source["type"] == "base64":
            url = f"data:{source['media_type']};base64,{source['data']}"
            image, file = {"image_url": {"url": url}}, {"file": {"file_data": url}}
            yield {"type": "image_url", **image} if block["type"] == "image" else {"type": "file", **file}
        elif block["type"] == "document":
            yield from parts_of(block.get("context"))
            yield from parts_of(source.get("data") or source["content"])


def chat_messages(turn, provider, bug):
    blocks = blocks_of(turn["content"])
    parts = list(parts_of(blocks))
    if turn["role"] == "assistant":
        message = {"role": "assistant", "content": "\n".join(part["text"] for part in parts) or None}
        if thought := "".join(block["thinking"] for block in blocks if block["type"] == "thinking"):
            message["reasoning_content"] = thought
        for call in (block for block in blocks if block["type"] == "tool_use"):
            function = {"name": call["name"][-64:], "arguments": json.dumps(call["input"])}
            message.setdefault("tool_calls", []).append(
                {"id": call["id"], "type": "function", "function": function}
            )
        # The backend's state travels as the signature of a thinking block.
        state = next((block["signature"] for block in blocks if block.get("signature", SEAL) != SEAL), None)
        if state and provider == "stateful":
            message["state"] = state
        if provider == "gemini" and "tool_calls" in message:
            signature = state or "skip_thought_signature_validator"
            message["tool_calls"][0]["extra_content"] = {"google": {"thought_signature": signature}}
        yield message
        return
    moved = []
    for result in (block for block in blocks if block["type"] == "tool_result"):
        inner = list(parts_of(result.get("content")))
        text = "\n".join(part["text"] for part in inner if part["type"] == "text")
        moved += [part for part in inner if part["type"] != "text"]
        flag = "Error: " if result.get("is_error") else ""
        if moved and bug == "image-in-tool-message":
            yield {"role": "tool", "tool_call_id": result["tool_use_id"], "content": inner}
            moved = []
            continue
        yield {"role": "tool", "tool_call_id": result["tool_use_id"], "content": flag + text}
        if moved and bug == "image-between-results":
            yield {"role": "user", "content": [moved.pop()]}
    if moved + parts or not blocks:
        yield {"role": turn["role"], "content": moved + parts}


def chat_request(asked, provider, bug):
    system = [part["text"] for part in parts_of(asked.get("system")) if BILLING_LINE not in part["text"]]
    chat = {"model": "gpt-like", "max_completion_tokens": asked["max_tokens"]}
    chat["messages"] = [{"role": "system", "content": "\n\n".join(system)}] if system else []
    chat["messages"] += [
        message for turn in asked["messages"] for message in chat_messages(turn, provider, bug)
    ]
    chat |= {name: asked[name] for name in ("temperature", "top_p", "stream") if name in asked}
    if asked.get("stream"):
        chat["stream_options"] = {"include_usage": True}
    if not all(isinstance(stop, str) for stop in asked.get("stop_sequences") or ()):
        raise TypeError("a stop sequence is no string")
    # Only vLLM says which one it met.
    if asked.get("stop_sequences") and (provider == "vllm" or bug == "every-stop"):
        chat["stop"] = asked["stop_sequences"]
    for tool in asked.get("tools", ()):
        function = {"name": tool["name"][-64:], "parameters": tool["input_schema"]}
        function |= {name: tool[name] for name in ("description", "strict") if tool.get(name)}
        chat.setdefault("tools", []).append({"type": "function", "function": function})
    if choice := asked.get("tool_choice"):
        named = {"type": "function", "function": {"name": choice.get("name")}}
        chat["tool_choice"] = {"any": "required", "tool": named}.get(choice["type"], choice["type"])
        chat["parallel_tool_calls"] = not choice.get("disable_parallel_tool_use")
    if asked.get("thinking", {}).get("type") in ("enabled", "adaptive"):
        chat["reasoning_effort"] = "low"
    if output := asked.get("output_format") or asked.get("output_config", {}).get("format"):
        chat["response_format"] = {"type": "json_schema", "json_schema": {"schema": output["schema"]}}
    return chat


class Reply:
    """Streams the first call as it comes, and holds back whatever comes in between until the end."""

    def __init__(self, asked, bug, applies_stops):
        self.asked, self.bug = asked, bug
        self.stops = (applies_stops and asked.get("stop_sequences")) or []
        self.unsent, self.is_cut, self.open_calls = "", False, {}
        self.blocks, self.held, self.calls = [], [], {}
        self.finish = self.sequence = self.usage = None

    def opening(self):
        start = self.message() | {"stop_reason": None, "usage": {"input_tokens": 1, "output_tokens": 0}}
        return [{"type": "message_start", "message": start}]

    def take(self, chunk):
        self.usage = chunk.get("usage") or self.usage
        events = []
        for choice in chunk["choices"]:
            said, finish = choice.get("delta", choice.get("message")), choice["finish_reason"]
            if finish and self.finish and self.bug == "repeated-finish":
                finish = "length"
            self.finish, self.sequence = finish or self.finish, choice.get("stop_reason") or self.sequence
            if finish and "delta" in choice and self.bug == "finish-with-text":
                continue
            if said.get("tool_calls") == [] and self.bug == "empty-deltas":
                continue
            if len(said) > 1 and "delta" in choice and self.bug == "shared-chunks":
                said = dict(list(said.items())[:1])
            thought = said.get("reasoning_content") or said.get("reasoning")
            events += self.words("thinking", thought) if thought else []
            events += self.keep(said.get("state") or self.signature_in(said))
            text = said.get("content") or (self.bug != "refusal-text" and said.get("refusal")) or ""
            text = self.before_stops(text, is_last=finish or said.get("tool_calls"))
            events += self.words("text", text) if text else []
            for position, part in enumerate(() if self.is_cut else said.get("tool_calls") or ()):
                events += self.call(part.get("index", position), part, is_streamed="delta" in choice)
        return events

    def signature_in(self, said):
        first = (said.get("tool_calls") or [{}])[0]
        return first.get("extra_content", {}).get("google", {}).get("thought_signature")

    def keep(self, state):
        """A client gets a thinking block only if it asked for one."""
        if (
            not state
            or self.bug == "state-dropped"
            or self.asked.get("thinking", {}).get("type") not in ("enabled", "adaptive")
        ):
            return []
        is_open = self.blocks and self.blocks[-1]["type"] == "thinking"
        events = [] if is_open else self.start({"type": "thinking", "said": ""})
        self.blocks[-1]["state"] = state
        return events

    def before_stops(self, text, is_last):
        if not self.stops:
            return text
        self.unsent += text
        if self.is_cut or not is_last:
            return ""
        text, self.unsent = self.unsent, ""
        if met := [stop for stop in self.stops if stop in text]:
            self.is_cut, self.sequence = True, min(met, key=text.index)
            return text[: text.index(self.sequence)]
        return text

    def words(self, kind, text):
        if self.calls and self.bug in ("text-between-calls", "text-inside-call"):
            return []
        if self.calls:
            self.held.append({"type": kind, "said": text})
            return []
        is_new = not self.blocks or self.blocks[-1]["type"] != kind
        return (self.start({"type": kind, "said": ""}) if is_new else []) + self.add(text)

    def call(self, index, part, is_streamed):
        events, arguments = [], part["function"]["arguments"]
        if "id" in part and not (index in self.open_calls and self.bug == "joined-calls"):
            name = part["function"]["name"]
            name = next((tool["name"] for tool in self.asked["tools"] if tool["name"][-64:] == name), name)
            if "." in part["id"] and self.bug == "foreign-call-ids":
                return []
            call_id = re.sub(r"\W", "_", part["id"]) + (
                "" if self.bug == "repeated-ids" else secrets.token_hex(2)
            )
            self.open_calls[index] = len(self.calls)
            self.calls[self.open_calls[index]] = block = {
                "type": "tool_use",
                "id": call_id,
                "name": name,
                "said": "",
            }
            events = self.start(block) if len(self.calls) == 1 else self.held.append(block) or []
            arguments = "" if is_streamed and self.bug == "whole-calls" else arguments
        block = self.calls[max(self.calls) if self.bug == "interleaved-calls" else self.open_calls[index]]
        if self.bug in ("blocks-overlap", "delta-after-block-stop") and is_streamed:
            return events + self.out_of_turn(block, arguments)
        if block is self.blocks[-1]:
            return events + self.add(arguments)
        block["said"] += arguments
        return events

    def out_of_turn(self, block, arguments):
        events, self.held = [], []
        if not any(block is one for one in self.blocks):
            events = self.start(block)[self.bug == "blocks-overlap" and self.is_mid_call() :]
        block["said"] += arguments
        delta = self.delta({"type": "input_json_delta", "partial_json": arguments})
        return [*events, delta | {"index": [one is block for one in self.blocks].index(True)}]

    def is_mid_call(self):
        return not self.blocks[-2]["said"].endswith("}")

    def start(self, block):
        events = self.stop()
        self.blocks.append(block)
        empty = self.finished(block | {"said": ""}) | (
            {"signature": ""} if block["type"] == "thinking" else {}
        )
        return [
            *events,
            {"type": "content_block_start", "index": len(self.blocks) - 1, "content_block": empty},
        ]

    def add(self, text):
        block = self.blocks[-1]
        block["said"] += text
        kind, key = ("input_json", "partial_json") if block["type"] == "tool_use" else (block["type"],) * 2
        return [self.delta({"type": f"{kind}_delta", key: text})]

    def delta(self, delta):
        return {"type": "content_block_delta", "index": len(self.blocks) - 1, "delta": delta}

    def stop(self):
        if not self.blocks:
            return []
        is_thought = self.blocks[-1]["type"] == "thinking"
        seal = (
            [self.delta({"type": "signature_delta", "signature": self.blocks[-1].get("state", SEAL)})]
            if is_thought
            else []
        )
        return [*seal, {"type": "content_block_stop", "index": len(self.blocks) - 1}]

    def closing(self):
        events, held, self.held = [], self.held, []
        for block in held:
            if block["type"] == "tool_use" or block["type"] != self.blocks[-1]["type"]:
                events += self.start(block | {"said": ""})
            events += self.add(block["said"])
        message = self.message()
        ending = {key: message[key] for key in ("stop_reason", "stop_sequence")}
        last = {"type": "message_delta", "delta": ending, "usage": message["usage"]}
        return [*events, *self.stop(), last, {"type": "message_stop"}]

    def finished(self, block):
        if block["type"] == "tool_use":
            try:
                arguments = json.loads(block["said"])
            except ValueError:
                arguments = {}
            return {"type": "tool_use", "id": block["id"], "name": block["name"], "input": arguments}
        seal = {"signature": block.get("state", SEAL)} if block["type"] == "thinking" else {}
        return {"type": block["type"], block["type"]: block["said"], **seal}

    def message(self):
        content = [self.finished(block) for block in self.blocks + self.held]
        if self.bug == "empty-reply" and self.finish and not content:
            content = [{"type": "text", "text": "(no content)"}]
        reason = "stop_sequence" if self.sequence else STOP_REASONS.get(self.finish, "end_turn")
        if self.calls and reason == "end_turn" and self.bug != "stop-after-calls":
            reason = "tool_use"
        frame = {"id": f"msg_{secrets.token_hex(8)}", "type": "message", "role": "assistant", "model": "own"}
        return frame | {
            "content": content,
            "stop_reason": reason,
            "stop_sequence": self.sequence,
            "usage": self.counts(),
        }

    def counts(self):
        if self.usage is None:
            if self.finish and self.bug == "missing-usage":
                raise KeyError("usage")
            return {"input_tokens": 0, "output_tokens": 0}
        cached = self.usage["prompt_tokens_details"]["cached_tokens"]
        return {
            "input_tokens": self.usage["prompt_tokens"]
            - (0 if self.bug == "cache-double-counted" else cached),
            "cache_read_input_tokens": cached,
            "output_tokens": self.usage["completion_tokens"],
        }
