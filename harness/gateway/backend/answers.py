"""The backend's answer: what a case has staged, or else the upstream's reply, in the API that was asked."""

import re
from collections.abc import Mapping
from typing import Protocol

from aiohttp import ClientSession

from msgconform._common.recording import Request, Response
from msgconform.harness.exchange.backend import Api
from msgconform.harness.gateway.chat_requests import as_messages_request
from msgconform.harness.gateway.protocols.base import BackendRequest, BackendResponse
from msgconform.harness.gateway.rendering import plainly, refusal
from msgconform.harness.target.outgoing import encode
from msgconform.harness.target.watching import Expectation
from msgconform.harness.wire.values import as_object, as_text, body_object

_VERSION = {"anthropic-version": "2023-06-01"}
# Nothing else is passed on: not the gateway's key, and no header that steers the mock.
_PASSED_ON = ("anthropic-", "content-type", "host")
_OF_THE_CONNECTION = ("content-length", "transfer-encoding", "connection", "date", "server")
_AFTER_A_FRAME = re.compile(rb"(?<=\n\n)")


class Upstream(Protocol):
    """A sound server of the Messages API, which takes any key."""

    @property
    def url(self) -> str: ...

    def offer(self, model: str) -> str:
        """Serves this name from now on. Returns a name under which every feature is served."""


class Answers:
    def __init__(self, upstream: Upstream, session: ClientSession) -> None:
        self._upstream, self._session = upstream, session

    async def reply(
        self, request: Request, call: BackendRequest, expectation: Expectation
    ) -> BackendResponse:
        if call.api is Api.OTHER:
            return refusal(Api.MESSAGES, 404, "Not found")
        if expectation.staged:
            return expectation.staged(call)
        model = as_text(call.body.get("model"))
        # A gateway may call its backend's model anything.
        stand_in = self._upstream.offer(model) if expectation.names_target_model and model else model
        if call.api is Api.MESSAGES:
            return await self.pass_on(request, "/v1/messages", assumes_version=expectation.has_version)
        body = encode(as_messages_request(call.body, stand_in))
        response = await self._ask("POST", "/v1/messages", _VERSION, body)
        answer = body_object(response.body) or {}
        if response.status != 200:
            return refusal(Api.CHAT, response.status, as_text(as_object(answer.get("error")).get("message")))
        return plainly(answer, call)

    async def pass_on(self, request: Request, path: str, *, assumes_version: bool = True) -> BackendResponse:
        headers = {
            name: value
            for name, value in request.headers.items()
            if name.startswith(_PASSED_ON) and value.isascii() and value.isprintable()
        }
        _, mark, query = request.path.partition("?")
        response = await self._ask(
            request.method, path + mark + query, (_VERSION if assumes_version else {}) | headers, request.body
        )
        kept = {name: value for name, value in response.headers.items() if name not in _OF_THE_CONNECTION}
        is_stream = kept.get("content-type", "").startswith("text/event-stream")
        body = response.body or b""
        steps = list(filter(None, _AFTER_A_FRAME.split(body))) if is_stream else [body]
        return BackendResponse(steps, is_stream, response.status, kept)

    async def _ask(self, method: str, path: str, headers: Mapping[str, str], body: bytes | None) -> Response:
        headers = {"content-type": "application/json", **headers, "x-api-key": "any"}
        url = self._upstream.url + path
        async with self._session.request(method, url, headers=headers, data=body or None) as response:
            named = {name.lower(): value for name, value in response.headers.items()}
            return Response(response.status, named, await response.read())
