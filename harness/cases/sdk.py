"""The official Python SDK, with our own client as its transport.

So the SDK opens no connection, and nothing that it reads from the environment reaches the target.
"""

import gc
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from msgconform._common.text import printable, shorten
from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import WEATHER, assistant, user
from msgconform.harness.cases.tools import NO_CALL, asking
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.health import is_bloated
from msgconform.harness.target.obstacles import Blocked, Diagnosis
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_FORWARDED = ("anthropic-version", "user-agent", "x-stainless-")


@contextmanager
def _without_anthropic_variables() -> Iterator[None]:
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith("ANTHROPIC_")}
    try:
        yield
    finally:
        os.environ.update(hidden)


@cache
def _load_sdk() -> Any:
    """It takes seconds, so only the cases that use it pay. The collector would walk its classes in vain."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        import anthropic

        gc.freeze()
    finally:
        if was_collecting:
            gc.enable()
    return anthropic


class _Session:
    def __init__(self, session: Session) -> None:
        anthropic = _load_sdk()
        self._session = session
        self._exchanged: list[ParsedExchange] = []
        self._obstacle: Exception | None = None
        # Its HTTP library depends on its version.
        base = next(kind for kind in anthropic.DefaultHttpxClient.__mro__ if kind.__name__ == "Client")
        self._http: Any = sys.modules[base.__module__.partition(".")[0]]
        http_client = self._http.Client(transport=self._http.MockTransport(self._respond), trust_env=False)
        with _without_anthropic_variables():
            client = anthropic.Anthropic(
                api_key="unused", base_url="http://127.0.0.1", http_client=http_client, max_retries=0
            )
        self.messages: Any = client.messages

    def _respond(self, request: Any) -> Any:
        headers = {name: value for name, value in request.headers.items() if name.startswith(_FORWARDED)}
        try:
            outgoing = self._session.post(json.loads(request.content)).with_headers(headers)
            self._exchanged.append(parsed := self._session.send(outgoing, Intent()))
        except (Blocked, Diagnosis) as obstacle:
            self._obstacle = obstacle
            raise
        if is_bloated(parsed):
            self._obstacle = Blocked("the response is too large to hand to the SDK, which has no time limit")
            raise self._obstacle
        if parsed.exchange.fault:
            raise self._http.ReadError(parsed.exchange.fault.detail)
        content_type = parsed.headers.get("content-type", "").encode(errors="replace")
        return self._http.Response(
            parsed.status, headers=[(b"content-type", content_type)], content=parsed.raw
        )

    def run(self, purpose: Purpose, program: Callable[[], object]) -> None:
        """Tells the rules what the program raised, on its last exchange."""
        trouble = None
        try:
            with warnings.catch_warnings(action="ignore"):
                program()
        except Blocked:
            raise
        except Exception as error:
            trouble = printable(shorten(f"{type(error).__name__}: {error}"))
        if self._obstacle:
            raise self._obstacle
        if not self._exchanged:
            raise Blocked(f"the installed SDK sent nothing ({trouble})")
        self._session.amend(self._exchanged[-1], purpose=purpose, sdk_trouble=trouble)


def _arguments(body: Json) -> Json:
    """The current SDK has no sampling arguments."""
    return parts.without(body, "temperature")


def _read(message: Any) -> None:
    """Touches what any program would."""
    "".join(block.text for block in message.content if block.type == "text")


def _cost_of(requests: int) -> Callable[[TargetFacts], int]:
    return lambda facts: requests * (1200 + 2 * facts.thinking_room)


@case("sdk", "sdk.create", cost=_cost_of(1))
def create(session: Session) -> None:
    sdk = _Session(session)
    sdk.run(Purpose.SDK_CREATE, lambda: _read(sdk.messages.create(**_arguments(session.body("Say hello.")))))


@case("sdk", "sdk.stream-helper", cost=_cost_of(1))
def stream_helper(session: Session) -> None:
    sdk = _Session(session)

    def program() -> None:
        with sdk.messages.stream(**_arguments(session.body("Say hello."))) as stream:
            "".join(stream.text_stream)
            _read(stream.get_final_message())

    sdk.run(Purpose.SDK_STREAM, program)


@case("sdk", "sdk.tool-loop", cost=_cost_of(2))
def tool_loop(session: Session) -> None:
    sdk, arguments = _Session(session), _arguments(asking(session))

    def program() -> None:
        first = sdk.messages.create(**arguments)
        calls = [block for block in first.content or () if block.type == "tool_use"]
        if not calls or first.stop_reason == "max_tokens":
            raise Blocked(NO_CALL)
        results = [parts.result(f"24C in {dict(call.input).get('city')}", call.id) for call in calls]
        # The real API may write white space alone, and then refuse it.
        said = [block for block in first.content if not (block.type == "text" and block.text.isspace())]
        history = [*arguments["messages"], assistant(said), user(results)]
        sdk.messages.create(**arguments | {"messages": history, "tools": [WEATHER]})

    sdk.run(Purpose.SDK_TOOL_LOOP, program)


@case("sdk", "sdk.error-classes", cost=_cost_of(2))
def error_classes(session: Session) -> None:
    anthropic = _load_sdk()

    def expect(sdk: _Session, error_class: type[Exception], fields: Json) -> None:
        try:
            sdk.messages.create(**_arguments(session.brief()) | fields)
        except error_class:
            return
        raise Blocked("the server refused nothing")

    for error_class, fields in (
        (anthropic.BadRequestError, {"messages": []}),
        (anthropic.NotFoundError, {"model": "msgconform-no-such-model"}),
    ):
        with session.attempt("sdk.error-classes"):
            sdk = _Session(session)
            sdk.run(Purpose.SDK_ERROR, partial(expect, sdk, error_class, fields))
