"""Sends a request to the gateway while the backend watches for it."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Protocol

from msgconform._common.masking import Masker
from msgconform._common.recording import Request
from msgconform._common.text import printable, shell_word, shorten
from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.exchange.masked_traffic import privates_of_live, without_stray_keys
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint
from msgconform.harness.target.backend_address import BackendAddress
from msgconform.harness.target.client import Capture, Sender
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.settings import Settings
from msgconform.harness.wire.values import Json, as_objects, as_text, body_object, type_of

WATCHED = (Endpoint.MESSAGES, Endpoint.COUNT_TOKENS)
# How long the backend may go on after the client has left; longer than any staged answer.
_PATIENCE_SECONDS = 10.0


@dataclass(frozen=True)
class Expectation:
    """An exchange that the suite is about to make."""

    body: Json
    # Without one, the mock answers.
    staged: str | None = None
    # The backend makes up for neither a model nor a version that the client got wrong on purpose.
    names_target_model: bool = True
    has_version: bool = True
    provider: str | None = None
    # Its last call is one that the backend made, with state that the provider may want back.
    wants_state: bool = False


class Backend(Protocol):
    """The correlator, as a case's process sees it."""

    def expect(self, expectation: Expectation) -> int:
        """Waits for its turn, and returns the number by which to collect."""

    def collect(self, number: int, patience: float) -> list[BackendExchange]:
        """Waits up to `patience` seconds for the backend to finish."""

    def unserved_routes(self) -> list[str]:
        """The latest that anyone has asked for."""


# The package root supplies it, since the harness may not know the mock.
OpenBackend = Callable[[BackendAddress], AbstractContextManager[Backend]]


def unserved_route(parsed: ParsedExchange) -> str | None:
    """Says so if the gateway turned to an API that the backend lacks."""
    backend_exchanges = parsed.exchange.backend_exchanges
    if not backend_exchanges or backend_exchanges[-1].protocol or parsed.is_accepted:
        return None
    route = printable(shorten(backend_exchanges[-1].route))
    return f"the gateway calls {route}, which the suite's backend lacks"


def turn_key(blocks: list[Json]) -> str:
    """Knows a turn with calls again, unless a case has taken out its thinking, and the state with it."""
    calls = [as_text(block.get("id")) for block in blocks if type_of(block) == "tool_use"]
    return f"{calls[-1]} {any(type_of(block) == 'thinking' for block in blocks)}" if calls else ""


def send_watched(
    backend: Backend,
    client: Sender,
    settings: Settings,
    facts: TargetFacts,
    outgoing: Outgoing,
    timeout: float,
    stateful_turns: Collection[str],
) -> tuple[Capture, tuple[BackendExchange, ...]]:
    body = body_object(outgoing.body) or {}
    has_version = "anthropic-version" in {**outgoing.headers, **settings.headers}
    # The first request only shows that the gateway is set up, so the provider does not yet refuse anything.
    provider = settings.upstream_as if facts.backend_api else None
    keys = [
        key for turn in as_objects(body.get("messages")) if (key := turn_key(as_objects(turn.get("content"))))
    ]
    wants_state = bool(keys) and keys[-1] in stateful_turns
    expectation = Expectation(
        body, outgoing.staged, body.get("model") == facts.model, has_version, provider, wants_state
    )
    number = backend.expect(expectation)
    patience = 0.0
    try:
        capture = client.send(facts.address, outgoing, timeout)
        patience = _PATIENCE_SECONDS
    finally:
        backend_exchanges = backend.collect(number, patience)
    # A gateway may count tokens by asking for a reply, which then is not the client's.
    is_count = "/count_tokens" in outgoing.path
    kept = (attempt for attempt in backend_exchanges if not attempt.protocol or not is_count)
    masked = (_masked(attempt, capture.request, outgoing, settings) for attempt in kept)
    return capture, tuple(replace(one, command=_command(settings, expectation)) for one in masked)


def _masked(
    attempt: BackendExchange, shown: Request, outgoing: Outgoing, settings: Settings
) -> BackendExchange:
    """The gateway's own key for its backend may well be a real one."""
    privates = [
        *settings.privates,
        *privates_of_live(outgoing.as_request()),
        *privates_of_live(attempt.request),
    ]
    # A gateway may copy what we sent, or the model that it chose, into a header or a field of its own.
    model = as_text((body_object(attempt.request.body) or {}).get("model"))
    masker = Masker(privates, public=f"{model} {(shown.body or b'').decode(errors='replace')}")
    request, response = attempt.request.masked(masker), attempt.response.masked(masker)
    return replace(
        attempt,
        request=without_stray_keys(request),
        response=without_stray_keys(response),
        route=masker.text(attempt.route),
        objections=tuple(
            replace(one, path=masker.text(one.path), words=masker.text(one.words))
            for one in attempt.objections
        ),
    )


def _command(settings: Settings, expectation: Expectation) -> str:
    options = {"--as": expectation.provider, "--answer": expectation.staged}
    words = [word for option, value in options.items() if value for word in (option, value)]
    words += ["--demand-state"] * bool(expectation.wants_state and expectation.provider)
    return " ".join(["msgconform backend", *map(shell_word, [str(settings.upstream), *words])])
