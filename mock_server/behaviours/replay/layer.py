"""Answers every request to the API from recordings or from an upstream, in place of the mock's own model."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

from msgconform._common.errors import MsgconformError
from msgconform._common.private_values import Private
from msgconform._common.recording import Recording, Request
from msgconform._common.text import printable
from msgconform.mock_server.api.body import read_bytes
from msgconform.mock_server.api.exchange import CUT, Exchange, Handler, Piece, Response
from msgconform.mock_server.api.headers import check_credential
from msgconform.mock_server.api.routes import batches
from msgconform.mock_server.behaviours.replay import cues, redaction
from msgconform.mock_server.behaviours.replay.ignoring import Ignored
from msgconform.mock_server.behaviours.replay.library import Library
from msgconform.mock_server.behaviours.scripts import delivery
from msgconform.mock_server.behaviours.scripts.cueing import is_cued
from msgconform.mock_server.behaviours.scripts.step import PLAIN
from msgconform.mock_server.behaviours.scripts.store import ScriptStore
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import Forward, Load, Work
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.mock_state import logger

FEW_RECORDINGS = 1000
_RESULTS_URL = re.compile(rb'("results_url"\s*:\s*")[^"]*?/batches\\?/([\w-]+)\\?/results[^"]*')
# Long enough for a client to read each piece of a split body by itself.
_PAUSE_SECONDS, _ALL_PAUSES_SECONDS = 0.05, 1.0


class Replay:
    def __init__(
        self, settings: MockSettings, scripts: ScriptStore, upstream_secrets: Sequence[Private]
    ) -> None:
        self._records = settings.record is not None
        self._secrets = upstream_secrets
        self._scripts = scripts
        files = [] if settings.replay is None else [Path(settings.replay).expanduser()]
        ignored = Ignored(settings.ignore_fields, settings.ignore_patterns)
        self._library = Library(files, warn, ignored, in_order=settings.in_order)
        self.rewind = self._library.rewind
        if not (self._library or self._records):
            raise MsgconformError(f"{settings.replay}: the file holds no exchange to replay")

    def wrap(self, proceed: Handler, exchange: Exchange) -> Work[Response]:
        path = exchange.mount.standard_path(exchange.url.raw_path) or ""
        is_for_the_api = path.startswith("/v1/") and ".." not in unquote(path).split("/")
        return self._respond(exchange, path) if is_for_the_api else proceed(exchange)

    def _respond(self, exchange: Exchange, path: str) -> Work[Response]:
        settings = exchange.state.settings
        if settings.api_key is not None:
            check_credential(exchange)
        body = yield from read_bytes(exchange, settings.max_body_bytes)
        if exchange.translated_body is None:
            exchange.entry.keep_body(body)
        query, headers = exchange.url.raw_query_string, redaction.end_to_end(exchange.headers)
        sent = Request(exchange.method, f"{path}?{query}" if query else path, headers, body)
        step = PLAIN
        if not self._records and is_cued(self._scripts, exchange):
            step = cues.step_for(exchange, body, self._scripts)
        if step.replaces_response:
            return delivery.replacement(exchange, step)
        # A reply that is broken on cue is still there for the client's next try.
        response = yield from self._answer(exchange, sent, uses_up=not step.loses_reply)
        if path.startswith(batches.PATH) and isinstance(response.body, bytes):
            response.body = _with_own_results_url(exchange, response.body)
        return response if step is PLAIN else cues.delivered(exchange, step, response)

    def _answer(self, exchange: Exchange, sent: Request, *, uses_up: bool) -> Work[Response]:
        redaction.refuse_too_many_tokens(sent.body)
        library, session = self._library, exchange.entry.session
        if library and (found := library.take(sent, session, uses_up=uses_up)):
            return _replayed(exchange, found)
        # A recording has the key masked wherever it stood, but a dummy key may also be a word of the prompt.
        masker = redaction.masker_for(sent, self._secrets)
        masked = redaction.redacted_request(sent, masker)
        if library and (found := library.take(masked, session, uses_up=uses_up)):
            return _replayed(exchange, found)
        if self._records:
            response: Response = yield Forward(sent, masker)
            del exchange.response_headers["request-id"]  # It is the upstream's, or there is none.
            return response
        yield Load.MEDIUM if len(library) <= FEW_RECORDINGS else Load.HARD
        raise ApiError(library.explain_miss(masked), 404)


def warn(warning: str) -> None:
    logger.warning("%s", printable(warning))


def _with_own_results_url(exchange: Exchange, body: bytes) -> bytes:
    """An SDK goes where it says, and so would pass by the recorder, or leave the replay for the upstream."""
    return _RESULTS_URL.sub(
        lambda url: url[1] + batches.results_url(exchange, url[2].decode()).encode(), body
    )


def _replayed(exchange: Exchange, recording: Recording) -> Response:
    exchange.entry.gist = exchange.entry.sender.masked(f"replayed {recording.id}")
    del exchange.response_headers["request-id"]  # It is the recorded one, or there is none.
    recorded = recording.response
    body = recorded.body or b""
    # Many recorders strip every header, and no SDK reads a body without its type.
    is_stream = body.lstrip().startswith((b"event:", b"data:", b":"))
    guessed = {"content-type": "text/event-stream" if is_stream else "application/json"}
    headers = guessed | redaction.only(recorded.headers, redaction.RESPONSE_HEADERS)
    is_in_pieces = recording.split_at or recording.is_cut
    return Response(recorded.status, headers, _pieces(body, recording) if is_in_pieces else body)


def _pieces(body: bytes, recording: Recording) -> Iterator[Piece]:
    ends = (*recording.split_at, len(body))
    for start, end in pairwise((0, *ends)):
        yield body[start:end]
        yield min(_PAUSE_SECONDS, _ALL_PAUSES_SECONDS / len(ends))
    if recording.is_cut:
        yield CUT
