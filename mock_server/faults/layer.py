"""Serves the message endpoints with faults or at a pace, by running each stage around the correct mock."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from msgconform.mock_server import pacing
from msgconform.mock_server.endpoints import messages
from msgconform.mock_server.endpoints.responses import json_response
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.faults.fault import Fault
from msgconform.mock_server.faults.registry import find_faults
from msgconform.mock_server.generation import token_count
from msgconform.mock_server.request import Request
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.validation import pipeline
from msgconform.mock_server.wire.events import stream_events
from msgconform.mock_server.wire.message import message_json

IMPLIED_TOKENS_PER_SECOND = 100.0

T = TypeVar("T")
VisitingStage = Literal["gate", "body", "check", "message", "headers"]
AlteringStage = Literal["prompt", "count", "error", "generated", "reply", "events", "frames"]


def add_fault_layer(app: web.Application, settings: MockSettings, dialect_stages: Sequence[Fault]) -> None:
    """Adds nothing to a mock that has no fault, no dialect and no pace."""
    if settings.faults or dialect_stages or settings.tokens_per_second:
        layer = FaultLayer((*dialect_stages, *find_faults(settings.faults)), settings.tokens_per_second)
        app.middlewares.append(layer.intercept)
        app.on_response_prepare.append(layer.edit_headers)


class FaultLayer:
    def __init__(self, faults: Sequence[Fault], tokens_per_second: float | None) -> None:
        self._faults = faults
        implied = IMPLIED_TOKENS_PER_SECOND if any(fault.needs_pace for fault in faults) else None
        self._pace = tokens_per_second or implied

    @web.middleware
    async def intercept(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._visit("gate", request)
        if request.match_info.handler is messages.create_message:
            return await self._create_message(request)
        if request.match_info.handler is messages.count_tokens:
            return await self._count_tokens(request)
        return await handler(request)

    async def edit_headers(self, http: web.Request, response: web.StreamResponse) -> None:
        self._visit("headers", http, response)

    async def _create_message(self, http: web.Request) -> web.StreamResponse:
        with self._altered_errors():
            request = await self._valid_request(http, pipeline.CREATE_MESSAGE)
            reply = messages.answer(
                http, request, self._altered_prompt, lambda draft: self._alter("generated", draft, request)
            )
        reply = self._alter("reply", reply, request)
        if request.body.get("stream"):
            events = stream_events(reply)
            timed = pacing.with_pauses(events, reply.blocks, self._pace) if self._pace else events
            frames = pacing.frames_and_pauses(self._alter("events", list(timed)), padding_seed=reply.id)
            return await pacing.paced_response(http, self._alter("frames", frames))
        if self._pace:
            await asyncio.sleep(reply.usage.output_tokens / self._pace)
        message = message_json(reply)
        self._visit("message", message)
        return json_response(message)

    async def _count_tokens(self, http: web.Request) -> web.Response:
        with self._altered_errors():
            request = await self._valid_request(http, pipeline.COUNT_TOKENS)
            count = token_count(request, lambda valid: self._alter("count", self._altered_prompt(valid)))
        return json_response(count)

    async def _valid_request(self, http: web.Request, operation: pipeline.Operation) -> Request:
        request = await messages.valid_request(http, operation, lambda body: self._visit("body", body))
        self._visit("check", request)
        return request

    def _altered_prompt(self, request: Request) -> Request:
        return self._alter("prompt", request)

    @contextmanager
    def _altered_errors(self) -> Iterator[None]:
        try:
            yield
        except ApiError as error:
            raise self._alter("error", error) from None

    def _visit(self, stage: VisitingStage, *subjects: Any) -> None:
        for fault in self._faults:
            if visit := getattr(fault, stage):
                visit(*subjects)

    def _alter(self, stage: AlteringStage, value: T, *context: Any) -> T:
        for fault in self._faults:
            if alter := getattr(fault, stage):
                value = alter(value, *context)
        return value
