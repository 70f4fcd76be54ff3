"""Sends a request to the gateway while the backend watches for it."""

from dataclasses import replace

from msgconform._common.masking import Masker
from msgconform._common.recording import Request
from msgconform.harness.exchange.masked_traffic import privates_of_live, without_stray_keys
from msgconform.harness.exchange.raw import Endpoint
from msgconform.harness.gateway.switchboard import Backend, Order
from msgconform.harness.gateway.trip import Api, Trip
from msgconform.harness.target.client import Capture, Sender
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.settings import Settings
from msgconform.harness.wire.values import as_text, body_object

WATCHED = (Endpoint.MESSAGES, Endpoint.COUNT_TOKENS)
# How long the backend may go on after the client has left; longer than any staged answer.
_PATIENCE_SECONDS = 10.0


def send_watched(
    backend: Backend,
    client: Sender,
    settings: Settings,
    facts: TargetFacts,
    outgoing: Outgoing,
    timeout: float,
) -> tuple[Capture, tuple[Trip, ...]]:
    body = body_object(outgoing.body) or {}
    has_version = "anthropic-version" in {**outgoing.headers, **settings.headers}
    number = backend.expect(Order(body, outgoing.cue, body.get("model") == facts.model, has_version))
    patience = 0.0
    try:
        capture = client.send(facts.address, outgoing, timeout)
        patience = _PATIENCE_SECONDS
    finally:
        trips = backend.collect(number, patience)
    # A gateway may count tokens by asking for a reply, which then is not the client's.
    is_count = "/count_tokens" in outgoing.path
    kept = (trip for trip in trips if trip.api is Api.OTHER or not is_count)
    return capture, tuple(_masked(trip, capture.request, outgoing, settings) for trip in kept)


def _masked(trip: Trip, shown: Request, outgoing: Outgoing, settings: Settings) -> Trip:
    """The gateway's own key for its backend may well be a real one."""
    privates = [*settings.privates, *privates_of_live(outgoing.as_request()), *privates_of_live(trip.request)]
    # A gateway may copy what we sent, or the model that it chose, into a header or a field of its own.
    model = as_text((body_object(trip.request.body) or {}).get("model"))
    masker = Masker(privates, public=f"{model} {(shown.body or b'').decode(errors='replace')}")
    request, response = trip.request.masked(masker), trip.response.masked(masker)
    return replace(trip, request=without_stray_keys(request), response=without_stray_keys(response))
