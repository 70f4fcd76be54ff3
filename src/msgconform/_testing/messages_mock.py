"""The mock as a context manager."""

import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from msgconform._common.errors import MsgconformError
from msgconform._common.text import printable
from msgconform._testing.environment import DUMMY_KEY, changed_environment, changes_for
from msgconform._testing.options import Options, settings_from
from msgconform._testing.warnings import MockWarning, UnusedReplyWarning
from msgconform.mock_server.behaviours.scripts.computed import ReplyFunction, computed_by
from msgconform.mock_server.behaviours.scripts.mistakes import ScriptMistake
from msgconform.mock_server.behaviours.scripts.script import Script, build_script
from msgconform.mock_server.behaviours.scripts.script_text import read_script_file
from msgconform.mock_server.server.host import Host
from msgconform.mock_server.server.serving import in_thread, serve
from msgconform.mock_server.state.journal import JournalEntry
from msgconform.mock_server.state.sessions import SESSION_HEADER, named_session_of

if TYPE_CHECKING:
    import anthropic

# pytest then shows a mistake at the line of the test that made it.
__tracebackhide__ = True


class MessagesMock:
    """A mock of the Messages API on a loopback port, for the length of a `with` or `async with`.

    The options are those of `msgconform mock`. Unless `environment` is false, clients that read the
    ANTHROPIC_* variables reach the mock meanwhile. It runs in a thread, so any client may call it.
    """

    def __init__(self, *, port: int = 0, environment: bool = True, **options: Unpack[Options]) -> None:
        settings = settings_from(options)
        self.api_key = settings.api_key or DUMMY_KEY
        self._port = port
        self._sets_environment = environment
        self._host = Host(settings)
        self._pipeline = self._host.pipeline
        self._url: str | None = None
        self._stack = ExitStack()
        self._async_clients: list[anthropic.AsyncAnthropic] = []
        self._raised: BaseException | None = None

    def __enter__(self) -> Self:
        if self._url is not None:
            raise MsgconformError("a MessagesMock starts only once; make a new one")
        origin = self._stack.enter_context(in_thread(serve(self._host, port=self._port)))
        self._url = origin + self._pipeline.mount.base_path
        if self._sets_environment:
            self._stack.enter_context(changed_environment(changes_for(self._url, self.api_key)))
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._stop(warn=error_type is None)

    async def __aenter__(self) -> Self:
        return self.__enter__()

    async def __aexit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            for client in self._async_clients:
                await client.close()
        finally:
            self._stop(warn=error_type is None)

    def _stop(self, *, warn: bool) -> None:
        """A warning that is raised as an error must not hide an exception on its way out."""
        self._stack.close()
        if self._raised:
            raise self._raised
        if warn and (unused := self.unused):
            warnings.warn(UnusedReplyWarning("never used: " + "; ".join(unused)), stacklevel=3)
        for warning in self._pipeline.state.warnings if warn else ():
            warnings.warn(MockWarning(warning), stacklevel=3)

    @property
    def url(self) -> str:
        """The base URL for a client."""
        if self._url is None:
            raise MsgconformError("the mock has not started; use it in a `with` statement")
        return self._url

    def client(self, **options: Any) -> "anthropic.Anthropic":
        """The options, such as `max_retries=0`, go to the SDK."""
        import anthropic

        client = anthropic.Anthropic(**self._client_options(anthropic.DefaultHttpxClient, options))
        return client if "http_client" in options else self._stack.enter_context(client)

    def async_client(self, **options: Any) -> "anthropic.AsyncAnthropic":
        import anthropic

        client = anthropic.AsyncAnthropic(**self._client_options(anthropic.DefaultAsyncHttpxClient, options))
        if "http_client" not in options:
            self._async_clients.append(client)
        return client

    def _client_options(self, http_class: Any, options: dict[str, Any]) -> dict[str, Any]:
        import anthropic

        defaults: dict[str, Any] = {"base_url": self.url, "api_key": self.api_key}
        if "http_client" not in options:
            # Plain HTTP needs no certificates, which are slow to load. With no connection kept, an
            # async client leaves no socket behind when its event loop ends before the mock.
            limits = type(anthropic.DEFAULT_CONNECTION_LIMITS)(max_keepalive_connections=0)
            direct = dict.fromkeys(("all://127.0.0.1", "http://127.0.0.1"))
            defaults["http_client"] = http_class(verify=False, trust_env=False, limits=limits, mounts=direct)
        return defaults | options

    def reply(
        self,
        text: str | None = None,
        *,
        thinking: str | None = None,
        tool_calls: Sequence[Mapping[str, Any]] | None = None,
        refusal: bool | Mapping[str, Any] | None = None,
        output_tokens: int | None = None,
        message: "Mapping[str, Any] | anthropic.BaseModel | None" = None,
        when: Mapping[str, Any] | None = None,
        times: int | Literal["always"] = 1,
        **keys: Any,
    ) -> None:
        """Queues a reply for the next request that meets `when`. It takes every key of a script's reply."""
        if message is not None and hasattr(message, "model_dump"):
            keys["message"] = message.model_dump(
                mode="json", by_alias=True, exclude_unset=True, warnings=False
            )
        else:
            keys["message"] = message
        parts = {"text": text, "thinking": thinking, "tool_calls": tool_calls, "refusal": refusal}
        self._pipeline.scripts.add(_one_cue({**parts, "output_tokens": output_tokens, **keys}, when, times))

    def reply_with(
        self,
        function: ReplyFunction,
        *,
        when: Mapping[str, Any] | None = None,
        times: int | Literal["always"] = "always",
    ) -> None:
        """Answers with what `function` makes of a request's body: text, a reply's keys, or None.

        None leaves the reply to the tiny model. The function runs in the mock's thread. If it raises, the
        client gets a 500, and the first such exception is raised again when the mock stops.
        """
        self._pipeline.scripts.add(computed_by(function, _one_cue({}, when, times), self._keep_first))

    def _keep_first(self, error: BaseException) -> None:
        self._raised = self._raised or error

    def fail(
        self,
        status: int = 529,
        times: int | Literal["always"] = 1,
        *,
        when: Mapping[str, Any] | None = None,
        **keys: Any,
    ) -> None:
        """Queues an error. It takes the keys of a script's reply, such as `retry_after`."""
        self._pipeline.scripts.add(_one_cue({"status": status, **keys}, when, times))

    def script(self, script: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        """Adds the cues of a script, given as a file or as what the file would hold."""
        if not isinstance(script, Mapping):
            self._pipeline.scripts.add(read_script_file(Path(script)))
            return
        place = _caller(depth=2)
        try:
            self._pipeline.scripts.add(build_script(script, lambda path: f"{place} cues.{path[-1]}"))
        except ScriptMistake as mistake:
            raise MsgconformError(printable(mistake.describe())) from None

    @property
    def requests(self) -> list[JournalEntry]:
        """The latest requests, oldest first, with keys masked."""
        return [entry.snapshot() for entry in self._pipeline.state.journal.entries()]

    @property
    def unused(self) -> list[str]:
        """The queued replies that no request has taken, each with where it was queued."""
        return self._pipeline.scripts.unused()

    def advance(self, seconds: float, *, session: str | None = None) -> None:
        """Moves the mock's clock, which ends batches, refills rate limits and expires the prompt cache.

        With `session`, it moves only for the requests whose `x-mock-session` header has that name.
        """
        state = self._pipeline.state
        if named := named_session_of({SESSION_HEADER: session or ""}):
            state = state.of_session(named)
        try:
            state.clock.advance(seconds)
        except ValueError as error:
            raise MsgconformError(str(error)) from None

    def reset(self) -> None:
        """Forgets what was queued, and the requests."""
        self._pipeline.scripts.reset()
        self._pipeline.state.journal.clear()


def _one_cue(keys: dict[str, Any], when: Mapping[str, Any] | None, times: int | str) -> Script:
    reply = {name: value for name, value in keys.items() if value is not None}
    cue = {"when": when or {}, "replies": [reply if times == 1 else {**reply, "times": times}]}
    place = _caller(depth=3)
    try:
        return build_script({"format": 1, "cues": [cue]}, lambda _: place)
    except ScriptMistake as mistake:
        skipped = 2 if mistake.path[2:3] == ("when",) else 4
        raise MsgconformError(printable(mistake.describe(skipped))) from None


def _caller(depth: int) -> str:
    frame = inspect.currentframe()
    for _ in range(depth):
        frame = frame and frame.f_back
    return printable(f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}") if frame else "Python"
