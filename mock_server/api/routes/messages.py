"""POST /v1/messages and POST /v1/messages/count_tokens."""

from collections.abc import Callable
from typing import TypeVar

import orjson
from aiohttp import web

from msgconform.mock_server.api.body import with_json_body
from msgconform.mock_server.api.generation.plain import write_plain
from msgconform.mock_server.api.generation.preparation import Alteration
from msgconform.mock_server.api.generation.replies import serve, token_count
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.rendering.message import message_json
from msgconform.mock_server.api.rendering.sse import reply_frames
from msgconform.mock_server.api.routes.responses import json_response, stream_response
from msgconform.mock_server.api.validation import checks as pipeline
from msgconform.mock_server.behaviours.scripts.director import rate_limiter_for
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.draft import Author, Drafter
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.mock_state import ENTRY, IDS, RESPONSE_HEADERS, STATE
from msgconform.mock_server.state.request_log import gist_of
from msgconform.mock_server.state.sessions import cache_scope

Result = TypeVar("Result")


async def create_message(http: web.Request) -> web.StreamResponse:
    is_stream, reply = await with_valid_request(
        http, pipeline.CREATE_MESSAGE, lambda request: (request.body.get("stream"), answer(http, request))
    )
    if is_stream:
        http[ENTRY].keep_reply(orjson.dumps(message_json(reply)))
        return await stream_response(http, reply_frames(reply))
    return json_response(message_json(reply))


async def count_tokens(http: web.Request) -> web.Response:
    return json_response(await with_valid_request(http, pipeline.COUNT_TOKENS, token_count))


def answer(
    http: web.Request,
    request: Request,
    alter: Alteration | None = None,
    revise: Callable[[Reply], Reply] | None = None,
    author: Author = Drafter,
) -> Reply:
    state, scope = http.app[STATE], cache_scope(http.headers)
    plain = write_plain(request, state.settings.seed) if not alter and author is Drafter else None
    reply, limits = serve(
        request,
        state,
        rate_limiter_for(http),
        http[IDS],
        cache_scope=scope,
        plain=plain,
        alter=alter,
        revise=revise,
        author=author,
    )
    http[RESPONSE_HEADERS].update(limits)
    http[ENTRY].gist = gist_of(reply, is_stream=bool(request.body.get("stream")))
    return reply


async def with_valid_request(
    http: web.Request,
    operation: pipeline.Operation,
    work: Callable[[Request], Result],
    edit_body: Callable[[Json], None] | None = None,
) -> Result:
    """`work` may be started again on another thread, as `workers` says."""
    state = http.app[STATE]
    protocol = check_headers(http, state)

    def validate_and_work(body: Json) -> Result:
        if edit_body:
            edit_body(body)
        return work(pipeline.validate(body, operation, protocol, state))

    return await with_json_body(http, state.settings.max_body_bytes, validate_and_work)


ROUTES = [web.post("/v1/messages", create_message), web.post("/v1/messages/count_tokens", count_tokens)]
