"""The backend's answer: what a case has staged, or else the upstream's reply, in the API that was asked."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

from aiohttp import ClientSession

from msgconform._common.recording import Request, Response
from msgconform.harness.gateway.backend.staging import read_answers
from msgconform.harness.gateway.protocols import MESSAGES, PROTOCOLS
from msgconform.harness.gateway.protocols.base import BackendRequest, BackendResponse, Capability
from msgconform.harness.gateway.protocols.translation import as_messages_request
from msgconform.harness.target.watching import Expectation
from msgconform.harness.wire.values import Json, as_objects, as_text, body_object, encode

_VERSION = {"anthropic-version": "2023-06-01"}
# Nothing else is passed on: not the gateway's key, and no header that steers the mock.
_PASSED_ON = ("anthropic-", "content-type", "host")
_OF_THE_CONNECTION = ("content-length", "transfer-encoding", "connection", "date", "server")
_OTHER_ENDPOINT = re.compile(r"/(messages/(count_tokens|batches)|models|files)(/[\w-][\w.:@-]*)*$")
# What gateways and load balancers ask of a backend before they use it.
_PROBE = re.compile(
    r"(/v1|/api)?(/(health(z|check|_generate|/\w+)?|ready|readyz|readiness|live|livez|liveness|ping|status"
    r"|version|(get_)?(model|server)_info))?"
)
_COUNTED_FIELDS = ("model", "system", "messages", "tools")
_AFTER_A_FRAME = re.compile(rb"(?<=\n\n)")


class Upstream(Protocol):
    """A sound server of the Messages API, which takes any key."""

    @property
    def url(self) -> str: ...

    @property
    def names(self) -> list[str]:
        """Of the models that it serves."""

    def offer(self, model: str) -> str:
        """Serves this name from now on. Returns a name under which every feature is served."""


class Answers:
    def __init__(self, upstream: Upstream, session: ClientSession) -> None:
        self._upstream, self._session = upstream, session

    async def reply(self, raw: Request, request: BackendRequest, expectation: Expectation) -> BackendResponse:
        protocol, model = request.protocol, request.model
        is_stateful = protocol.hands_out_state(request.provider) or protocol.asks_for_reasoning(request.body)
        is_own_history = expectation.wants_state and is_stateful
        if objections := request.provider.objections(
            protocol.name, request.body, is_own_history=is_own_history
        ):
            words = "; ".join(f"{one.path}: {one.words}" for one in objections)
            return replace(protocol.refusal(400, words), objections=objections)
        if expectation.staged:
            return read_answers(expectation.staged)[: request.earlier_attempts + 1][-1].to(request)
        # A gateway may call its backend's model anything.
        stand_in = self._upstream.offer(model) if expectation.names_target_model and model else model
        if protocol.carries(Capability.ANY_FIELD):
            return await self._pass_on(raw, "/v1/messages", assumes_version=expectation.has_version)
        answer = await self._translated("/v1/messages", as_messages_request(request, stand_in), request)
        return protocol.plainly(answer, request) if isinstance(answer, dict) else answer

    async def other(self, raw: Request, path: str) -> BackendResponse | None:
        """The answer to anything but a request for a reply; None if the route is not served."""
        is_reading = raw.method in ("GET", "HEAD")
        if is_reading and _PROBE.fullmatch(path):
            return MESSAGES.unstreamed({"status": "ok"})
        for protocol in PROTOCOLS.values():
            if raw.method == "POST" and protocol.count_route and path.endswith(protocol.count_route):
                return await self._count(protocol.read(raw))
            if is_reading and (listing := protocol.model_list(path, raw.headers, self._upstream.names)):
                return protocol.unstreamed(listing)
        if not (other := _OTHER_ENDPOINT.search(path)) or (other[1] == "models" and raw.method == "POST"):
            return None
        answer = await self._pass_on(raw, "/v1" + other[0])
        is_foreign = other[0] == "/models" and "anthropic-version" not in raw.headers
        return _also_in_openai_s_form(answer) if is_foreign and answer.status == 200 else answer

    async def _count(self, request: BackendRequest) -> BackendResponse:
        body = as_messages_request(request, self._upstream.offer(request.model or "any"))
        counted = {name: body[name] for name in _COUNTED_FIELDS if name in body}
        answer = await self._translated("/v1/messages/count_tokens", counted, request)
        protocol = request.protocol
        return (
            protocol.unstreamed(protocol.count(answer["input_tokens"]))
            if isinstance(answer, dict)
            else answer
        )

    async def _translated(self, path: str, body: Json, request: BackendRequest) -> Json | BackendResponse:
        """The upstream's answer, or its refusal in the request's protocol."""
        response = await self._ask("POST", path, _VERSION, encode(body))
        answer = body_object(response.body) or {}
        if response.status == 200:
            return answer
        return request.protocol.refusal(response.status, as_text(MESSAGES.error_in(answer).get("message")))

    async def _pass_on(self, request: Request, path: str, *, assumes_version: bool = True) -> BackendResponse:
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


def _also_in_openai_s_form(listing: BackendResponse) -> BackendResponse:
    page = body_object(listing.body) or {}
    added = {"object": "model", "created": 0, "owned_by": "msgconform"}
    data = [entry | added for entry in as_objects(page.get("data"))]
    return replace(listing, steps=[encode(page | {"object": "list", "data": data})])
