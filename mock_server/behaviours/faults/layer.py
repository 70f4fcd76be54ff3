"""Serves the message endpoints with faults, cues or a pace, by running each stage around the correct mock."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, Literal, TypeVar

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from msgconform.mock_server.api.generation.replies import prepare_within_window, token_count
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.rendering import pacing
from msgconform.mock_server.api.rendering.events import stream_events
from msgconform.mock_server.api.rendering.message import message_json
from msgconform.mock_server.api.routes import batches, files, messages, models
from msgconform.mock_server.api.routes.responses import json_response
from msgconform.mock_server.api.validation import checks as pipeline
from msgconform.mock_server.behaviours.faults.fault import Fault, Frames
from msgconform.mock_server.behaviours.faults.registry import find_faults
from msgconform.mock_server.behaviours.scripts import cueing
from msgconform.mock_server.behaviours.scripts.content import ScriptedDrafter, with_scripted_fields
from msgconform.mock_server.behaviours.scripts.director import DIRECTOR
from msgconform.mock_server.behaviours.scripts.fault_header import FAULT_HEADER
from msgconform.mock_server.behaviours.scripts.step import Step
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.draft import Author, Drafter
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.mock_state import ENTRY, STATE

IMPLIED_TOKENS_PER_SECOND = 100.0
OTHER_ENDPOINTS: dict[object, str] = {
    route.handler: name
    for name, routes in {"models": models.ROUTES, "batches": batches.ROUTES, "files": files.ROUTES}.items()
    for route in routes
}

T = TypeVar("T")
VisitingStage = Literal["gate", "body", "check", "message", "sent_message", "headers"]
AlteringStage = Literal["prompt", "count", "error", "generated", "reply", "events", "sent_events", "frames"]


def add_fault_layer(app: web.Application, settings: MockSettings, dialect_stages: Sequence[Fault]) -> None:
    layer = FaultLayer((*dialect_stages, *find_faults(settings.faults)), settings.tokens_per_second)
    app.middlewares.append(layer.intercept)
    app.on_response_prepare.append(layer.edit_headers)


def _is_cued(http: web.Request) -> bool:
    return not http.app[DIRECTOR].is_idle or FAULT_HEADER in http.headers


class FaultLayer:
    def __init__(self, faults: Sequence[Fault], tokens_per_second: float | None) -> None:
        self._faults = faults
        implied = IMPLIED_TOKENS_PER_SECOND if any(fault.needs_pace for fault in faults) else None
        self._pace = tokens_per_second or implied

    @web.middleware
    async def intercept(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        state = request.app[STATE]
        is_cued = _is_cued(request)
        if not (self._faults or self._pace or is_cued or state.settings.first_token_seconds):
            return await handler(request)
        self._visit("gate", request)
        if request.match_info.handler is messages.create_message:
            return await self._create_message(request)
        if request.match_info.handler is messages.count_tokens:
            return await self._count_tokens(request)
        if is_cued and (endpoint := OTHER_ENDPOINTS.get(request.match_info.handler)):
            check_headers(request, state)
            if (step := cueing.step_for(request, endpoint)).replaces_response:
                return await cueing.replace_response(request, step)
        return await handler(request)

    async def edit_headers(self, http: web.Request, response: web.StreamResponse) -> None:
        http.get(CUED_LAYER, self)._visit("headers", http, response)

    async def _create_message(self, http: web.Request) -> web.StreamResponse:
        step: Step | None = None

        def respond(request: Request) -> Callable[[], Awaitable[web.StreamResponse]]:
            nonlocal step
            # The work may be started again on a thread, and must not take a second cue then.
            if step is None:
                if _is_cued(http):
                    # A request that generation would refuse must not use up a reply.
                    prepare_within_window(request, self._altered_prompt)
                step = cueing.step_for(http, "messages", request)
            if step.replaces_response:
                return partial(cueing.replace_response, http, step)
            return self._with_step(http, request, step)._reply(http, request, step)

        try:
            send = await self._with_valid_request(http, pipeline.CREATE_MESSAGE, respond)
        except ApiError as error:
            raise http.get(CUED_LAYER, self)._alter("error", error) from None
        return await send()

    def _with_step(self, http: web.Request, request: Request, step: Step) -> "FaultLayer":
        """A step is known only once the request is valid, so the early stages of its faults run late."""
        if not (step.faults or step.tokens_per_second):
            return self
        added = [fault for fault in find_faults(step.faults) if fault not in self._faults]
        early = FaultLayer(added, None)
        early._visit("gate", http)
        early._visit("body", request.body)
        early._visit("check", request)
        http[CUED_LAYER] = FaultLayer((*self._faults, *added), step.tokens_per_second or self._pace)
        return http[CUED_LAYER]

    def _reply(
        self, http: web.Request, request: Request, step: Step
    ) -> Callable[[], Awaitable[web.StreamResponse]]:
        """Does the work, and leaves only the sending to the event loop."""

        def revise(draft: Reply) -> Reply:
            return self._alter("generated", with_scripted_fields(draft, step), request)

        state = http.app[STATE]
        author: Author = partial(ScriptedDrafter, step, state.warn_once) if step.has_content else Drafter
        reply = messages.answer(http, request, self._altered_prompt, revise, author)
        reply = self._alter("reply", reply, request)
        message = message_json(reply)
        if not request.body.get("stream"):
            self._visit("message", message)
            self._visit("sent_message", message)
            return partial(self._send_message, http, step, message, reply.usage.output_tokens)
        http[ENTRY].keep_reply(orjson.dumps(message))
        events = stream_events(reply)
        timed = pacing.with_pauses(events, reply.blocks, self._pace) if self._pace else events
        # Unless a fault needs them all, events are made as they are sent, and a slow reader holds few.
        edited = self._alter("events", list(timed)) if any(fault.events for fault in self._faults) else timed
        frames = pacing.frames_and_pauses(self._alter("sent_events", edited), padding_seed=reply.id)
        return partial(self._send_stream, http, step, self._alter("frames", frames))

    async def _send_message(
        self, http: web.Request, step: Step, message: Json, tokens: int
    ) -> web.StreamResponse:
        await cueing.begin(http, step, http.app[STATE].settings.first_token_seconds)
        if self._pace:
            await pacing.wait(http, tokens / self._pace)
        return await cueing.send_message(http, message, step)

    async def _send_stream(self, http: web.Request, step: Step, frames: Frames) -> web.StreamResponse:
        await cueing.begin(http, step, http.app[STATE].settings.first_token_seconds)
        return await cueing.send_stream(http, frames, step)

    async def _count_tokens(self, http: web.Request) -> web.StreamResponse:
        def count(request: Request) -> Json:
            return token_count(request, lambda valid: self._alter("count", self._altered_prompt(valid)))

        try:
            counted = await self._with_valid_request(http, pipeline.COUNT_TOKENS, count)
        except ApiError as error:
            raise self._alter("error", error) from None
        if (step := cueing.step_for(http, "count_tokens")).replaces_response:
            return await cueing.replace_response(http, step)
        return json_response(counted)

    async def _with_valid_request(
        self, http: web.Request, operation: pipeline.Operation, work: Callable[[Request], T]
    ) -> T:
        def check_and_work(request: Request) -> T:
            self._visit("check", request)
            return work(request)

        return await messages.with_valid_request(
            http, operation, check_and_work, partial(self._visit, "body")
        )

    def _altered_prompt(self, request: Request) -> Request:
        return self._alter("prompt", request)

    def _visit(self, stage: VisitingStage, *subjects: Any) -> None:
        for fault in self._faults:
            if visit := getattr(fault, stage):
                visit(*subjects)

    def _alter(self, stage: AlteringStage, value: T, *context: Any) -> T:
        for fault in self._faults:
            if alter := getattr(fault, stage):
                value = alter(value, *context)
        return value


CUED_LAYER = web.RequestKey("cued_layer", FaultLayer)
