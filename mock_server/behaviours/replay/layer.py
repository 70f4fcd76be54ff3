"""Answers every request to the API from recordings or from an upstream, in place of the mock's own model."""

from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from aiohttp import web
from aiohttp.typedefs import Handler

from msgconform._common.errors import MsgconformError
from msgconform._common.recording import Recording, Request, Response
from msgconform._common.recording_writer import RecordingWriter
from msgconform._common.text import printable
from msgconform.mock_server.api.body import with_body
from msgconform.mock_server.api.headers import check_credential
from msgconform.mock_server.api.mounting import MOUNT
from msgconform.mock_server.behaviours import control
from msgconform.mock_server.behaviours.replay import redaction
from msgconform.mock_server.behaviours.replay.library import Library
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.server.recorder import Recorder
from msgconform.mock_server.server.upstream import Upstream, end_to_end
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.mock_state import ENTRY, RESPONSE_HEADERS, STATE, logger


def add_replay_layer(app: web.Application, settings: MockSettings) -> None:
    """Adds nothing to a mock that neither records nor replays."""
    if (settings.record is None) != (settings.upstream is None):
        raise MsgconformError("recording needs both a file (--record) and an upstream (--upstream)")
    if settings.replay is None and settings.record is None:
        return
    if settings.dialect or settings.faults or settings.script:
        raise MsgconformError("recorded traffic is served unchanged, so it takes no dialect, fault or script")
    recorder = None
    if settings.record is not None and settings.upstream is not None:
        upstream = Upstream(settings.upstream)
        recorder = Recorder(upstream, RecordingWriter(Path(settings.record).expanduser(), _warn))
        app.on_cleanup.append(lambda _: upstream.close())
    library = Library([] if settings.replay is None else [Path(settings.replay).expanduser()], _warn)
    if not (library or recorder):
        raise MsgconformError(f"{settings.replay}: the file holds no exchange to replay")
    app.middlewares.append(ReplayLayer(library, recorder).intercept)


def _warn(warning: str) -> None:
    logger.warning("%s", printable(warning))


class ReplayLayer:
    def __init__(self, library: Library, recorder: Recorder | None) -> None:
        self._library = library
        self._recorder = recorder

    @web.middleware
    async def intercept(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        path = request.app[MOUNT].standard_path(request.rel_url.raw_path) or ""
        if not path.startswith("/v1/") or ".." in unquote(path).split("/"):
            response = await handler(request)
            if request.match_info.handler is control.reset:
                self._library.rewind(request[ENTRY].session)
            return response
        settings = request.app[STATE].settings
        if settings.api_key is not None:
            check_credential(request, settings.api_key)
        outcome = await with_body(request, settings.max_body_bytes, partial(self._look_up, request, path))
        if isinstance(outcome, Recording):
            request[ENTRY].gist = f"replayed {outcome.id}"
            return _replayed(request, outcome.response)
        return await outcome()

    def _look_up(
        self, http: web.Request, path: str, body: bytes
    ) -> Recording | Callable[[], Awaitable[web.StreamResponse]]:
        """The recording to serve, or else the relay that makes one."""
        http[ENTRY].keep_body(body)
        query = http.rel_url.raw_query_string
        sent = Request(http.method, f"{path}?{query}" if query else path, end_to_end(http.headers), body)
        if self._library and (found := self._library.take(sent, http[ENTRY].session)):
            return found
        # A recording has the key masked wherever it stood, but a dummy key may also be a word of the prompt.
        masker = redaction.masker_for(sent, self._recorder.secrets if self._recorder else ())
        masked = redaction.redacted_request(sent, masker)
        if self._library and (found := self._library.take(masked, http[ENTRY].session)):
            return found
        if self._recorder:
            return partial(self._recorder.relay, http, sent, masker)
        raise ApiError(self._library.explain_miss(masked), 404)


def _replayed(http: web.Request, recorded: Response) -> web.Response:
    http[RESPONSE_HEADERS].clear()  # The request id is the recorded one, or there is none.
    body = recorded.body or b""
    # Many recorders strip every header, and no SDK reads a body without its type.
    is_stream = body.lstrip().startswith((b"event:", b"data:", b":"))
    guessed = {"content-type": "text/event-stream" if is_stream else "application/json"}
    headers = guessed | redaction.only(recorded.headers, redaction.RESPONSE_HEADERS)
    return web.Response(status=recorded.status, headers=headers, body=body)
