"""Answers every request to the API from recordings or from an upstream, in place of the mock's own model."""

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
from msgconform.mock_server.behaviours.replay import redaction
from msgconform.mock_server.behaviours.replay.library import Library
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import Forward, Load, Work
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.mock_state import logger

FEW_RECORDINGS = 1000
# Long enough for a client to read each piece of a split body by itself.
_PAUSE_SECONDS, _ALL_PAUSES_SECONDS = 0.05, 1.0


class Replay:
    def __init__(self, settings: MockSettings, upstream_secrets: Sequence[Private]) -> None:
        self._records = settings.record is not None
        self._secrets = upstream_secrets
        self._library = Library([] if settings.replay is None else [Path(settings.replay).expanduser()], warn)
        self.rewind = self._library.rewind
        if not (self._library or self._records):
            raise MsgconformError(f"{settings.replay}: the file holds no exchange to replay")

    def wrap(self, proceed: Handler, exchange: Exchange) -> Work[Response]:
        path = exchange.mount.standard_path(exchange.url.raw_path) or ""
        is_for_the_api = path.startswith("/v1/") and ".." not in unquote(path).split("/")
        return self._respond(exchange, path) if is_for_the_api else proceed(exchange)

    def _respond(self, exchange: Exchange, path: str) -> Work[Response]:
        settings, library, session = exchange.state.settings, self._library, exchange.entry.session
        if settings.api_key is not None:
            check_credential(exchange)
        body = yield from read_bytes(exchange, settings.max_body_bytes)
        if exchange.translated_body is None:
            exchange.entry.keep_body(body)
        query, headers = exchange.url.raw_query_string, redaction.end_to_end(exchange.headers)
        sent = Request(exchange.method, f"{path}?{query}" if query else path, headers, body)
        if library and (found := library.take(sent, session)):
            return _replayed(exchange, found)
        # A recording has the key masked wherever it stood, but a dummy key may also be a word of the prompt.
        masker = redaction.masker_for(sent, self._secrets)
        masked = redaction.redacted_request(sent, masker)
        if library and (found := library.take(masked, session)):
            return _replayed(exchange, found)
        if self._records:
            response: Response = yield Forward(sent, masker)
            del exchange.response_headers["request-id"]  # It is the upstream's, or there is none.
            return response
        yield Load.MEDIUM if len(library) <= FEW_RECORDINGS else Load.HARD
        raise ApiError(library.explain_miss(masked), 404)


def warn(warning: str) -> None:
    logger.warning("%s", printable(warning))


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
