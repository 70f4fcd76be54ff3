"""A gateway from Messages to Chat Completions, sound but for the bug that it is given.

It shares no code with the harness, so that the two check each other.
"""

import asyncio
import codecs
import json
import re
import secrets

import aiohttp
from aiohttp import web

from tests.gateway.translation import Reply, chat_request, error_body


class BackendError(Exception):
    pass


class Translator:
    def __init__(self, bug=None, request=None, provider="vllm"):
        self.bug, self.request, self.provider = bug, request, provider
        # What `run_through` has the backend imitate.
        self.imitated = None if provider == "vllm" else provider

    def outgoing(self, chat, asked):
        return "/v1/chat/completions", chat

    def chunks(self, event):
        """What the backend sent, in the form of Chat Completions."""
        yield event

    async def handle(self, http, session, backend):
        if http.path != "/v1/messages":
            return web.json_response(error_body(404, "Not found"), status=404)
        try:
            asked = json.loads(await http.read())
            chat = chat_request(asked, self.provider, self.bug)
            path, body = self.outgoing(chat, asked)
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            return web.json_response(error_body(400, f"cannot translate: {error}"), status=400)
        if self.request:
            self.request(body)
        options = {"headers": {"accept-encoding": "gzip"}, "auto_decompress": self.bug != "gzip"}
        async with session.post(backend + path, json=body, **options) as answer:
            if answer.status != 200 and chat.get("stream") and self.bug == "refusal-as-event":
                error = error_body(answer.status, (await answer.json())["error"]["message"])
                return web.Response(
                    text=f"event: error\ndata: {json.dumps(error)}\n\n", content_type="text/event-stream"
                )
            if answer.status != 200:
                return self.refusal(answer, (await answer.json())["error"])
            reply = Reply(asked, self.bug, applies_stops="stop" not in chat and self.provider != "vllm")
            return await (self.stream if chat.get("stream") else self.whole)(http, answer, reply)

    def refusal(self, answer, error):
        text = error["message"]
        if error["code"] == "context_length_exceeded" or "input token count" in text:
            text = "Provider error" if self.bug == "overflow" else f"prompt is too long: {text}"
        kept = {name: answer.headers[name] for name in ("retry-after",) if name in answer.headers}
        return web.json_response(error_body(answer.status, text), status=answer.status, headers=kept)

    async def whole(self, _, answer, reply):
        try:
            for chunk in self.chunks(json.loads(await answer.read())):
                if "error" in chunk and self.bug != "error-as-empty":
                    return web.json_response(error_body(502, chunk["error"]["message"]), status=502)
                reply.take({"choices": []} | chunk)
        except (aiohttp.ClientError, ValueError, LookupError):
            return web.json_response(error_body(502, "the backend's answer is broken"), status=502)
        return web.json_response(reply.message(), headers={"request-id": secrets.token_hex(8)})

    async def stream(self, http, answer, reply):
        response = web.StreamResponse(headers={"content-type": "text/event-stream"})
        response.headers["request-id"] = secrets.token_hex(8)
        await response.prepare(http)

        async def send(events):
            for event in events:
                await response.write(f"event: {event['type']}\ndata: {json.dumps(event)}\n\n".encode())

        try:
            await send(reply.opening())
            try:
                await self.follow(answer, reply, send)
            except (aiohttp.ClientError, ValueError, LookupError, BackendError) as error:
                if self.bug != "failure-as-end-turn":
                    await send([error_body(502, str(error))])
                    return response
            await send(reply.closing())
        except ConnectionError:
            answer.close()
        return response

    async def follow(self, answer, reply, send):
        is_done = False
        lines = self.lines(answer)
        while line := await self.next_line(lines, reply):
            if line.startswith("event:") or (line.startswith(":") and self.bug != "comments"):
                continue
            data = line.removeprefix("data: " if self.bug == "no-space" else "data:").strip()
            if is_done := data == "[DONE]":
                break
            for chunk in self.chunks(json.loads(data)):
                if "error" in chunk:
                    raise BackendError(chunk["error"]["message"])
                await send(reply.take(chunk))
        if not reply.finish or (self.bug == "no-done" and not is_done):
            raise BackendError("the stream ends early")

    async def next_line(self, lines, reply):
        try:
            return await asyncio.wait_for(
                anext(lines, None), 0.2 if self.bug == "late-usage" and reply.finish else 60
            )
        except TimeoutError:
            return None

    async def lines(self, answer):
        decoder, held = codecs.getincrementaldecoder("utf-8")("replace"), ""
        line_end = {"crlf": "\n\n", "line-separators": "[\n\u2028]"}.get(self.bug, "\r?\n")
        async for chunk in answer.content.iter_any():
            held += chunk.decode(errors="replace") if self.bug == "byte-by-byte" else decoder.decode(chunk)
            *whole, held = re.split(line_end, held)
            if self.bug == "long-line" and max(map(len, [held, *whole])) > 65_536:
                raise BackendError("token too long")
            for line in filter(None, whole):
                yield line
