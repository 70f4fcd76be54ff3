"""POST /v1/messages and POST /v1/messages/count_tokens."""

from functools import partial

import orjson

from msgconform.mock_server.api.body import read_json
from msgconform.mock_server.api.exchange import Exchange, Response, Route, json_response
from msgconform.mock_server.api.generation.compose import generate
from msgconform.mock_server.api.generation.preparation import Prepared, prepare_within_window, token_count
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.rendering.message import message_json
from msgconform.mock_server.api.rendering.stream import sse_frames, stream_events, with_pauses
from msgconform.mock_server.api.validation import checks
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.core.work import Work
from msgconform.mock_server.model.reply import Reply


def create_message(exchange: Exchange) -> Work[Response]:
    try:
        request = yield from _valid_request(exchange, checks.CREATE_MESSAGE)
        hooks = exchange.hooks
        prepared = prepare_within_window(request, partial(hooks.alter, "prompt"))
        if response := hooks.answer(request):
            return response
        if exchange.hooks is not hooks:  # A script has added faults, which may alter the prompt.
            prepared = prepare_within_window(request, partial(exchange.hooks.alter, "prompt"))
        reply = yield from _reply(exchange, request, prepared)
    except ApiError as error:
        raise exchange.hooks.alter("error", error) from None
    return (
        _stream_response(exchange, reply) if request.body.get("stream") else _whole_response(exchange, reply)
    )


def count_tokens(exchange: Exchange) -> Work[Response]:
    hooks = exchange.hooks
    try:
        request = yield from _valid_request(exchange, checks.COUNT_TOKENS)
        count = token_count(request, lambda valid: hooks.alter("count", hooks.alter("prompt", valid)))
    except ApiError as error:
        raise hooks.alter("error", error) from None
    return json_response(hooks.alter("counted", count))


def _valid_request(exchange: Exchange, operation: checks.Operation) -> Work[Request]:
    protocol = check_headers(exchange)
    body = yield from read_json(exchange, exchange.state.settings.max_body_bytes)
    exchange.hooks.visit("body", body)
    request = yield from checks.validate(body, operation, protocol, exchange.state)
    exchange.hooks.visit("check", request)
    return request


def _reply(exchange: Exchange, request: Request, prepared: Prepared) -> Work[Reply]:
    state, hooks = exchange.state, exchange.hooks
    exchange.rate_limiter.admit()
    reply = yield from generate(prepared, state, exchange.ids, exchange.author)
    reply = hooks.alter("generated", reply, request)
    state.threads.remember(request, reply, state.clock)
    exchange.response_headers.update(exchange.rate_limiter.charge(reply.usage))
    exchange.entry.note_reply(reply, is_stream=bool(request.body.get("stream")))
    return hooks.alter("reply", reply, request)


def _whole_response(exchange: Exchange, reply: Reply) -> Response:
    message = message_json(reply)
    exchange.hooks.visit("message", message)
    exchange.hooks.visit("sent_message", message)
    response, pace = json_response(message), exchange.tokens_per_second
    response.delay = exchange.first_token_seconds + (reply.usage.output_tokens / pace if pace else 0)
    return response


def _stream_response(exchange: Exchange, reply: Reply) -> Response:
    hooks, events = exchange.hooks, stream_events(reply)
    exchange.entry.keep_reply(orjson.dumps(message_json(reply)))
    if exchange.tokens_per_second:
        events = with_pauses(events, reply.blocks, exchange.tokens_per_second)
    # Unless a fault needs them all, events are made as they are sent, and a slow reader holds few.
    if any(stages.events for stages in hooks):
        events = hooks.alter("events", list(events))
    frames = sse_frames(hooks.alter("sent_events", events), padding_seed=reply.id)
    headers = {"content-type": "text/event-stream; charset=utf-8", "cache-control": "no-cache"}
    return Response(200, headers, hooks.alter("frames", frames), exchange.first_token_seconds)


ROUTES = [
    Route("POST", "/v1/messages", create_message, "messages"),
    Route("POST", "/v1/messages/count_tokens", count_tokens, "count_tokens"),
]
