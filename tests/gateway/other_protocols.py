"""Gateways to Responses and to Gemini. Each turns its backend's events into chunks of Chat Completions."""

import json
import secrets

from tests.gateway.translation import blocks_of
from tests.gateway.translator import Translator


def chunk(delta, finish=None):
    return {"choices": [{"delta": delta, "finish_reason": finish}]}


def usage(prompt, cached, output):
    counts = {"prompt_tokens": prompt, "completion_tokens": output}
    return {"choices": [], "usage": counts | {"prompt_tokens_details": {"cached_tokens": cached}}}


def output_schema(chat):
    return chat.get("response_format", {}).get("json_schema", {}).get("schema")


def present(**fields):
    return {name: value for name, value in fields.items() if value is not None}


class ToResponses(Translator):
    def __init__(self, bug=None, request=None):
        super().__init__(bug, request, "stateful")
        self.imitated = "openai"

    def outgoing(self, chat, asked):
        choice, schema = chat.get("tool_choice"), output_schema(chat)
        return "/v1/responses", present(
            **{
                name: chat.get(name)
                for name in ("model", "stream", "temperature", "top_p", "parallel_tool_calls")
            },
            input=[item for message in chat["messages"] for item in self.items(message)],
            max_output_tokens=chat["max_completion_tokens"],
            tools=[{"type": "function", **tool["function"]} for tool in chat.get("tools", ())] or None,
            tool_choice={"type": "function", **choice["function"]} if isinstance(choice, dict) else choice,
            reasoning={"effort": "low", "summary": "auto"} if "reasoning_effort" in chat else None,
            text=schema and {"format": {"type": "json_schema", "name": "output", "schema": schema}},
            store=False,
        )

    def items(self, message):
        if message["role"] == "tool":
            yield {
                "type": "function_call_output",
                "call_id": message["tool_call_id"],
                "output": message["content"],
            }
            return
        if state := message.get("state"):
            yield {"type": "reasoning", "summary": [], "encrypted_content": state}
        if isinstance(content := message["content"], list):
            yield {"role": message["role"], "content": list(map(self.part, content))}
        elif content:
            yield {"role": message["role"], "content": content}
        for call in message.get("tool_calls", ()):
            yield {"type": "function_call", "call_id": call["id"], **call["function"]}

    def part(self, part):
        if part["type"] == "image_url":
            return {"type": "input_image", "image_url": part["image_url"]["url"]}
        return (
            {"type": "input_file", **part["file"]}
            if part["type"] == "file"
            else part | {"type": "input_text"}
        )

    def chunks(self, event):
        kind = event.get("type", "whole").removeprefix("response.")
        if kind == "error" or (kind == "whole" and event["error"]):
            yield {"error": event.get("error", event)}
        elif kind == "whole":
            for index, item in enumerate(event["output"]):
                yield from self.opening(index, item)
                for key, holder in (("reasoning_content", "summary"), ("content", "content")):
                    yield from (
                        chunk({key: part.get("text") or part["refusal"]}) for part in item.get(holder, ())
                    )
                yield chunk({"state": item.get("encrypted_content")})
            yield from self.ending(event)
        elif kind == "output_item.added":
            yield from self.opening(event["output_index"], event["item"])
        elif kind == "output_item.done":
            yield chunk({"state": event["item"].get("encrypted_content")})
        elif kind == "function_call_arguments.delta":
            yield chunk(
                {"tool_calls": [{"index": event["output_index"], "function": {"arguments": event["delta"]}}]}
            )
        elif kind.endswith(".delta"):
            yield chunk({"reasoning_content" if "reasoning" in kind else "content": event["delta"]})
        elif kind in ("completed", "incomplete"):
            yield from self.ending(event["response"])

    def opening(self, index, item):
        if item["type"] == "function_call":
            yield chunk({"tool_calls": [{"index": index, "id": item["call_id"], "function": item}]})

    def ending(self, response):
        reason = (response["incomplete_details"] or {}).get("reason", "stop")
        yield chunk({}, {"max_output_tokens": "length"}.get(reason, reason))
        if counts := response["usage"]:
            cached = counts["input_tokens_details"]["cached_tokens"]
            yield usage(counts["input_tokens"], cached, counts["output_tokens"])


class ToGemini(Translator):
    def __init__(self, bug=None, request=None):
        super().__init__(bug, request, "gemini")

    def outgoing(self, chat, asked):
        messages, choice = list(chat["messages"]), chat.get("tool_choice")
        system = messages.pop(0)["content"] if messages and messages[0]["role"] == "system" else None
        names = {
            call["id"]: call["function"]["name"] for one in messages for call in one.get("tool_calls", ())
        }
        named = [choice["function"]["name"]] if isinstance(choice, dict) else None
        mode = choice and {"auto": "AUTO", "none": "NONE"}.get(str(choice), "ANY")
        key = "parameters" if self.bug == "whole-schema" else "parametersJsonSchema"
        functions = [
            present(name=one["name"], description=one.get("description"), **{key: one["parameters"]})
            for one in (tool["function"] for tool in chat.get("tools", ()))
        ]
        method = "streamGenerateContent?alt=sse" if chat.get("stream") else "generateContent"
        return f"/v1beta/models/gemini-like:{method}", present(
            systemInstruction=system and {"parts": self.parts(system)},
            contents=[self.content(message, names) for message in messages],
            tools=[{"functionDeclarations": functions}] if functions else None,
            toolConfig=mode and {"functionCallingConfig": present(mode=mode, allowedFunctionNames=named)},
            generationConfig=present(
                maxOutputTokens=chat["max_completion_tokens"],
                temperature=chat.get("temperature"),
                topP=chat.get("top_p"),
                topK=asked.get("top_k"),
                responseJsonSchema=output_schema(chat),
                thinkingConfig={"includeThoughts": True} if "reasoning_effort" in chat else None,
            ),
        )

    def content(self, message, names):
        if message["role"] == "tool":
            text = message["content"]
            said = {"error": text.removeprefix("Error: ")} if text.startswith("Error: ") else {"output": text}
            result = {
                "name": names.get(message["tool_call_id"]),
                "id": message["tool_call_id"],
                "response": said,
            }
            return {"role": "user", "parts": [{"functionResponse": result}]}
        parts = self.parts(message["content"])
        for call in message.get("tool_calls", ()):
            function = {
                "id": call["id"],
                "name": call["function"]["name"],
                "args": json.loads(call["function"]["arguments"]),
            }
            signature = call.get("extra_content", {}).get("google", {}).get("thought_signature")
            parts.append(present(functionCall=function, thoughtSignature=signature))
        return {"role": "model" if message["role"] == "assistant" else "user", "parts": parts}

    def parts(self, content):
        return [self.part(part) for part in blocks_of(content)]

    def part(self, part):
        if part["type"] == "text":
            return {"text": part["text"]}
        url = part["image_url"]["url"] if "image_url" in part else part["file"]["file_data"]
        media_type, data = url.removeprefix("data:").split(";base64,")
        return {"inlineData": {"mimeType": media_type, "data": data}}

    def chunks(self, event):
        if "error" in event:
            yield event
            return
        [candidate] = event.get("candidates") or [
            {"finishReason": "STOP" if self.bug == "blocked-prompt" else "SAFETY"}
        ]
        for part in candidate.get("content", {}).get("parts", ()):
            if call := part.get("functionCall"):
                function = {"name": call["name"], "arguments": json.dumps(call["args"])}
                opened = {"id": f"toolu_{secrets.token_hex(8)}", "function": function}
                yield chunk({"state": part.get("thoughtSignature"), "tool_calls": [opened]})
            else:
                yield chunk({"reasoning_content" if part.get("thought") else "content": part["text"]})
        if reason := candidate.get("finishReason"):
            yield chunk({}, {"MAX_TOKENS": "length", "SAFETY": "content_filter"}.get(reason, "stop"))
            if counts := event.get("usageMetadata"):
                output = counts.get("candidatesTokenCount", 0) + counts.get("thoughtsTokenCount", 0)
                yield usage(counts["promptTokenCount"], counts.get("cachedContentTokenCount", 0), output)


def refusals(*kinds):
    return {f"forward.provider-{kind}" for kind in kinds}


# A sound translator for each provider but the default, with the rules that only such providers exercise.
SOUND = {
    "chat-openai": (
        Translator(provider="openai"),
        refusals("fields", "media", "limits", "pairing") | {"quirk.refusal-text"},
    ),
    "chat-deepseek": (Translator(provider="deepseek"), refusals("pairing", "state")),
    "chat-gemini": (Translator(provider="gemini"), refusals("state") | {"forward.state-kept"}),
    "chat-ollama": (Translator(provider="ollama"), {"quirk.same-index", "quirk.no-index"}),
    "responses": (ToResponses(), refusals("fields", "limits") | {"forward.state-kept", "quirk.refusal-text"}),
    "gemini": (
        ToGemini(),
        refusals("fields", "schemas", "limits", "state") | {"forward.state-kept", "quirk.blocked-prompt"},
    ),
}
