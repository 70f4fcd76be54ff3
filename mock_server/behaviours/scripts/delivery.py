"""Sends a response as a step says: broken, stalled or split, or replaced by the error that it asks for."""

import math
import re
from collections.abc import Iterable, Iterator
from http.client import responses
from itertools import chain, pairwise, repeat

import orjson

from msgconform.mock_server.api.exchange import CUT, Exchange, Piece, Response
from msgconform.mock_server.behaviours.scripts.step import Step
from msgconform.mock_server.core.errors import ApiError

# After the first byte of a character or an escape, in a field's name, and around each line end.
AWKWARD_PLACE = re.compile(rb"[\xc2-\xf4\\\n]|\bda(?=ta:)|\bev(?=ent:)|.(?=\n)")
# Without a gap, the network joins pieces again. With one after each, a long reply would crawl.
GAP_SECONDS = 0.001
MAX_GAPS = 500
OVERLOADED = 529
DEFAULT_RETRY_AFTER = 1
MESSAGES = {
    400: "The request is invalid.",
    401: "invalid x-api-key",
    402: "Your credit balance is too low.",
    403: "Your API key does not have permission to use the specified resource.",
    404: "Not found",
    413: "Request exceeds the maximum allowed number of bytes.",
    429: "This request would exceed your organization's rate limit.",
    500: "Internal server error",
    504: "Request timed out",
    OVERLOADED: "Overloaded",
}


class CuedError(ApiError):
    @property
    def should_retry(self) -> bool:
        """Unlike a 500 that comes from a bug in the mock, one on cue may pass."""
        return self.status == 500 or super().should_retry


def replacement(exchange: Exchange, step: Step) -> Response:
    if step.disconnect:
        exchange.entry.note_problem("on cue: disconnect")
        response = Response(0, {}, b"", hangs_up=True)
    elif step.body is not None:
        exchange.entry.keep_reply(step.body.encode())
        headers = {"content-type": "application/json", **_retry_headers(step)}
        response = Response(step.status or 200, headers, _split([step.body.encode()], step))
    else:
        response = _error_response(exchange, step)
    response.delay = step.first_token_seconds or 0
    exchange.response_headers.update(step.headers)
    return response


def deliver(exchange: Exchange, step: Step, response: Response) -> Response:
    """`response` is the correct one, with a message or a stream."""
    if step.breaks:
        exchange.entry.note_problem(f"on cue: {step.breaks}")
    if step.breaks or step.split_bytes:
        if isinstance(response.body, bytes):
            response = _broken_message(exchange, step, response, response.body)
        else:
            assert isinstance(response.body, Iterable)
            response.body = _split(_broken_stream(exchange, step, response.body), step)
    exchange.response_headers.update(step.headers)
    return response


def _broken_message(exchange: Exchange, step: Step, response: Response, body: bytes) -> Response:
    """With no events to count, a stall delays it, an error replaces it, and a cut halves it."""
    delay = response.delay + (0 if step.stall_after is None else step.stall_seconds)
    if step.error_after is not None:
        response = _error_response(exchange, step)
    elif step.cut_after is not None or step.split_bytes:
        exchange.entry.keep_reply(body)
        response.body = _split([body] if step.cut_after is None else [body[: len(body) // 2], CUT], step)
    response.delay = delay
    return response


def _error_response(exchange: Exchange, step: Step) -> Response:
    error = cued_error(step)
    if error.status == 429:
        error.headers |= exchange.rate_limiter.headers_when_spent(int(error.headers["retry-after"]))
    if error.status == 401:
        for name in ("anthropic-organization-id", "anthropic-workspace-id"):
            exchange.response_headers.pop(name, None)
    return exchange.refusal(error)


def cued_error(step: Step) -> ApiError:
    status = step.status or OVERLOADED
    message = step.error_message or MESSAGES.get(status) or responses.get(status, f"Error {status}")
    error = CuedError(message, status, step.error_code)
    error.headers = _retry_headers(step)
    return error


def _retry_headers(step: Step) -> dict[str, str]:
    seconds = DEFAULT_RETRY_AFTER if step.retry_after is None and step.status == 429 else step.retry_after
    if seconds is None:
        return {}
    headers = {"retry-after": str(math.ceil(seconds))}
    # The SDKs prefer this header, and would take 0 for no advice.
    if seconds % 1 or not seconds:
        headers["retry-after-ms"] = str(max(1, round(seconds * 1000)))
    return headers


def _broken_stream(exchange: Exchange, step: Step, frames: Iterable[Piece]) -> Iterable[Piece]:
    """A break that is set beyond the end comes before the last event, so it always happens."""
    ends_after = step.cut_after if step.error_after is None else step.error_after
    if ends_after is None and step.stall_after is None:
        return frames
    pieces = list(frames)
    if step.stall_after is not None:
        pieces.insert(_place_after(step.stall_after, pieces), step.stall_seconds)
    if ends_after is not None:
        error_frame = b"event: error\ndata: %b\n\n" % orjson.dumps(exchange.envelope(cued_error(step)))
        pieces[_place_after(ends_after, pieces) :] = [CUT if step.error_after is None else error_frame]
    return pieces


def _place_after(events: int, pieces: list[Piece]) -> int:
    places = [place for place, piece in enumerate(pieces) if isinstance(piece, bytes)]
    return places[min(events, len(places) - 1)]


def _split(pieces: Iterable[Piece], step: Step) -> Iterable[Piece]:
    return _split_by(pieces, step.split_bytes) if step.split_bytes else pieces


def _split_by(pieces: Iterable[Piece], size: bool | int) -> Iterator[Piece]:
    gaps = chain(repeat(GAP_SECONDS, MAX_GAPS), repeat(0.0))
    for piece in pieces:
        if not isinstance(piece, bytes):
            yield piece
            continue
        for start, end in pairwise(chain([0], _places(piece, size), [len(piece)])):
            if start < end:
                yield from (piece[start:end], next(gaps))


def _places(data: bytes, size: bool | int) -> Iterable[int]:
    if size is not True:
        return range(0, len(data), int(size))
    return sorted({len(data) // 2, *(match.end() for match in AWKWARD_PLACE.finditer(data))})
