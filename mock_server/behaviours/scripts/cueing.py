"""Finds the step for an HTTP request, and sends the response as the step says."""

from collections.abc import Hashable, Iterable
from dataclasses import fields, replace

import orjson
from aiohttp import web

from msgconform.mock_server.api.rendering import pacing
from msgconform.mock_server.api.routes.responses import json_response
from msgconform.mock_server.behaviours.scripts import delivery
from msgconform.mock_server.behaviours.scripts.director import DIRECTOR, rate_limiter_for
from msgconform.mock_server.behaviours.scripts.failures import cued_error, retry_headers
from msgconform.mock_server.behaviours.scripts.fault_header import FAULT_HEADER, SETTINGS, read_fault_header
from msgconform.mock_server.behaviours.scripts.matching import Asked
from msgconform.mock_server.behaviours.scripts.step import BREAKS, Step
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.state.mock_state import CUED_HEADERS, ENTRY, ERROR_EDIT, RESPONSE_HEADERS

PLAIN = Step()
HEADER_DEFAULTS = {one.name: one.default for one in fields(Step) if one.name in SETTINGS}


def step_in_header(http: web.Request) -> Step | None:
    value = ",".join(http.headers.getall(FAULT_HEADER, ()))
    return read_fault_header(value) if value else None


def step_for(http: web.Request, endpoint: str, request: Request | None = None) -> Step:
    """The header's fault is laid over the cue's reply. If it replaces the response, the cue waits."""
    director, entry = http.app[DIRECTOR], http[ENTRY]
    asked_for = step_in_header(http)
    if asked_for and not director.strikes(asked_for, _attempt(http, asked_for, request), entry.session):
        asked_for = None
    if asked_for:
        entry.cue = FAULT_HEADER
    if asked_for and asked_for.replaces_response:
        return asked_for
    if request:
        # A request that is over the limit must not use up a reply.
        rate_limiter_for(http).admit()
    entry.cue, step = director.take(Asked(endpoint, http.headers, request), entry.session) or (
        entry.cue,
        PLAIN,
    )
    if asked_for is None or step.replaces_response:
        return step
    changes = {
        name: value for name in SETTINGS if (value := getattr(asked_for, name)) is not HEADER_DEFAULTS[name]
    }
    return replace(step, **changes, faults=[*step.faults, *asked_for.faults])


def _attempt(http: web.Request, step: Step, request: Request | None) -> Hashable:
    return hash((step.summary, http.path, request and request.fingerprint))


async def begin(http: web.Request, step: Step, first_token_seconds: float = 0) -> None:
    http[CUED_HEADERS] = step.headers
    if breaks := [f"{name}={getattr(step, name)}" for name in BREAKS if getattr(step, name) is not None]:
        http[ENTRY].note_problem(f"on cue: {', '.join(breaks)}")
    if seconds := first_token_seconds if step.first_token_seconds is None else step.first_token_seconds:
        await pacing.wait(http, seconds)


async def replace_response(http: web.Request, step: Step) -> web.StreamResponse:
    await begin(http, step)
    if step.disconnect:
        http[ENTRY].note_problem("on cue: disconnect")
        pacing.hang_up(http)
    if step.body is not None:
        headers = {"content-type": "application/json", **retry_headers(step)}
        response = web.StreamResponse(status=step.status or 200, headers=headers)
        http[ENTRY].keep_reply(step.body.encode())
        return await pacing.paced_response(http, delivery.split([step.body.encode()], step), response)
    raise error_with_headers(http, step)


async def send_stream(http: web.Request, frames: Iterable[pacing.Piece], step: Step) -> web.StreamResponse:
    envelope = http.get(ERROR_EDIT, dict)(cued_error(step).envelope(http[ENTRY].id))
    error = b"event: error\ndata: %b\n\n" % orjson.dumps(envelope)
    return await pacing.paced_response(
        http, delivery.split(delivery.broken_stream(frames, step, error), step)
    )


async def send_message(http: web.Request, message: Json, step: Step) -> web.StreamResponse:
    """With no events to count, a stall delays it, an error replaces it, and a cut halves it."""
    if step.stall_after is not None:
        await pacing.wait(http, step.stall_seconds)
    if step.error_after is not None:
        raise error_with_headers(http, step)
    if step.cut_after is None and not step.split_bytes:
        return json_response(message)
    body = orjson.dumps(message)
    http[ENTRY].keep_reply(body)
    response = web.StreamResponse(headers={"content-type": "application/json"})
    return await pacing.paced_response(http, delivery.split(delivery.broken_body(body, step), step), response)


def error_with_headers(http: web.Request, step: Step) -> ApiError:
    error = cued_error(step)
    if error.status == 429:
        error.headers |= rate_limiter_for(http).headers_when_spent(int(error.headers["retry-after"]))
    if error.status == 401:
        for name in ("anthropic-organization-id", "anthropic-workspace-id"):
            http[RESPONSE_HEADERS].pop(name, None)
    return error
