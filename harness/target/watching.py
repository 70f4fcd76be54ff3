"""Sends a request to the gateway while the backend watches for it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Protocol

from msgconform._common.masking import Masker
from msgconform._common.recording import Request
from msgconform._common.text import printable, shorten
from msgconform.harness.exchange.backend import Api, BackendExchange
from msgconform.harness.exchange.masked_traffic import privates_of_live, without_stray_keys
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint
from msgconform.harness.target.backend_address import BackendAddress
from msgconform.harness.target.client import Capture, Sender
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.outgoing import Outgoing, StagedAnswer
from msgconform.harness.target.settings import Settings
from msgconform.harness.wire.values import Json, as_text, body_object

WATCHED = (Endpoint.MESSAGES, Endpoint.COUNT_TOKENS)
# How long the backend may go on after the client has left; longer than any staged answer.
_PATIENCE_SECONDS = 10.0


@dataclass(frozen=True)
class Expectation:
    """An exchange that the suite is about to make."""

    body: Json
    # Without one, the mock answers.
    staged: StagedAnswer | None = None
    # The backend makes up for neither a model nor a version that the client got wrong on purpose.
    names_target_model: bool = True
    has_version: bool = True


class Backend(Protocol):
    """The correlator, as a case's process sees it."""

    def expect(self, expectation: Expectation) -> int:
        """Waits for its turn, and returns the number by which to collect."""

    def collect(self, number: int, patience: float) -> list[BackendExchange]:
        """Waits up to `patience` seconds for the backend to finish."""


# The package root supplies it, since the harness may not know the mock.
OpenBackend = Callable[[BackendAddress], AbstractContextManager[Backend]]


def unserved_route(parsed: ParsedExchange) -> str | None:
    """Says so if the gateway turned to an API that the backend lacks."""
    backend_exchanges = parsed.exchange.backend_exchanges
    if not backend_exchanges or backend_exchanges[-1].api is not Api.OTHER or parsed.is_accepted:
        return None
    path = printable(shorten(backend_exchanges[-1].request.path.partition("?")[0]))
    return f"the gateway calls POST {path}, which the suite's backend lacks"


def send_watched(
    backend: Backend,
    client: Sender,
    settings: Settings,
    facts: TargetFacts,
    outgoing: Outgoing,
    timeout: float,
) -> tuple[Capture, tuple[BackendExchange, ...]]:
    body = body_object(outgoing.body) or {}
    has_version = "anthropic-version" in {**outgoing.headers, **settings.headers}
    number = backend.expect(Expectation(body, outgoing.staged, body.get("model") == facts.model, has_version))
    patience = 0.0
    try:
        capture = client.send(facts.address, outgoing, timeout)
        patience = _PATIENCE_SECONDS
    finally:
        backend_exchanges = backend.collect(number, patience)
    # A gateway may count tokens by asking for a reply, which then is not the client's.
    is_count = "/count_tokens" in outgoing.path
    kept = (attempt for attempt in backend_exchanges if attempt.api is Api.OTHER or not is_count)
    return capture, tuple(_masked(attempt, capture.request, outgoing, settings) for attempt in kept)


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
    return replace(attempt, request=without_stray_keys(request), response=without_stray_keys(response))
