"""Sends a request to the gateway while the backend watches for it."""

from dataclasses import replace

from msgconform._common.masking import MASK, Masker
from msgconform.harness.exchange import Endpoint
from msgconform.harness.gateway.switchboard import Backend, Order
from msgconform.harness.gateway.trip import Api, Trip
from msgconform.harness.target.client import Capture, Sender
from msgconform.harness.target.facts import Facts
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.settings import Settings
from msgconform.harness.wire.values import body_object

WATCHED = (Endpoint.MESSAGES, Endpoint.COUNT_TOKENS)
# How long the backend may go on after the client has left; longer than any staged answer.
_PATIENCE_SECONDS = 10.0
# Any other header may be a credential, the user's or the gateway's.
_OPEN_HEADERS = ("anthropic-", "content-", "accept", "user-agent", "host", "x-stainless-")


def send_watched(
    backend: Backend, client: Sender, settings: Settings, facts: Facts, outgoing: Outgoing, timeout: float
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
    return capture, tuple(_masked(trip, settings.masker) for trip in kept)


def _masked(trip: Trip, masker: Masker) -> Trip:
    request = trip.request.masked(masker)
    headers = {
        name: value if name.startswith(_OPEN_HEADERS) else MASK for name, value in request.headers.items()
    }
    return replace(trip, request=replace(request, path=masker.text(request.path), headers=headers))
