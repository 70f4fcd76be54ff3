"""A stand-in for the target, to learn what a case would send without sending it.

Its replies are never judged. They only lead a case down its longest path.
"""

from msgconform._common.recording import Request, Response
from msgconform.harness.target.address import Address
from msgconform.harness.target.client import Capture
from msgconform.harness.target.outgoing import SERVER_TOOLS, Outgoing
from msgconform.harness.wire.values import Json, as_count, as_objects, body_object, encode, type_of

_LONGEST_REPLY = 4096
_CITATION = {"cited_text": "x" * 400}
# Whatever a case asks of the other endpoints, this answers it.
_ANY_RESOURCE = {"id": "id", "processing_status": "ended", "has_more": True, "last_id": "id"}


class DryRunClient:
    def __init__(self, *, calls_unforced: bool) -> None:
        self.requests: list[Outgoing] = []
        self._calls_unforced = calls_unforced

    def send(self, address: Address, outgoing: Outgoing, timeout: float) -> Capture:
        self.requests.append(outgoing)
        body = body_object(outgoing.body) or {}
        answer = self._message(body, outgoing) if "messages" in body else _ANY_RESOURCE
        request = Request(outgoing.method, outgoing.path, outgoing.headers, outgoing.body)
        return Capture(request, Response(200, {"content-type": "application/json"}, encode(answer)))

    def _message(self, body: Json, outgoing: Outgoing) -> Json:
        length = min(as_count(body.get("max_tokens")) or 1, _LONGEST_REPLY)
        # Streams say something else, which makes a comparison take all of its rounds.
        words = " ".join(f"{'sw'[not body.get('stream')]}{number}" for number in range(length))
        content: list[Json] = [{"type": "text", "text": words, "citations": [_CITATION]}]
        if type_of(body.get("thinking")) in ("enabled", "adaptive"):
            content.insert(0, {"type": "thinking", "thinking": words[:200], "signature": "signature"})
        if any(type_of(tool).startswith(SERVER_TOOLS) for tool in as_objects(body.get("tools"))):
            content.insert(0, {"type": "server_tool_use"})
        is_forced = type_of(body.get("tool_choice")) in ("any", "tool")
        custom = [tool for tool in as_objects(body.get("tools")) if "input_schema" in tool]
        for tool in custom[:1] if is_forced or self._calls_unforced else ():
            call: Json = {"type": "tool_use", "name": tool.get("name"), "input": {}}
            content += [call | {"id": f"toolu_{len(self.requests)}{letter}"} for letter in "ab"]
        usage = {"input_tokens": 1, "cache_read_input_tokens": outgoing.input_tokens, "output_tokens": length}
        reason = "tool_use" if type_of(content[-1]) == "tool_use" else "end_turn"
        return {
            "type": "message",
            "role": "assistant",
            "content": content,
            "stop_reason": reason,
            "usage": usage,
        }
