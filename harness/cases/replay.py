"""Each replayable fixture is a case: its requests go to the target, with the target's model."""

from contextlib import suppress
from functools import partial

from msgconform.harness.cases.base import REGISTERED, Case
from msgconform.harness.exchange import Endpoint, Exchange, Purpose
from msgconform.harness.fixture_files import Fixture, load_fixtures
from msgconform.harness.live.client import Outgoing
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober
from msgconform.harness.wire.values import parse_object


def _outgoing(exchange: Exchange, prober: Prober) -> Outgoing:
    request = exchange.request
    body = parse_object((request.body or b"").decode())
    if body is None or exchange.endpoint is not Endpoint.MESSAGES:
        return Outgoing(request.method, request.path, request.body, request.headers)
    if "model" in body and exchange.probe.purpose is not Purpose.UNKNOWN_MODEL:
        body["model"] = prober.link.facts.model
    return prober.post(body, path=request.path, headers=request.headers)


def _replay(fixture: Fixture, prober: Prober) -> None:
    first, *variants = fixture.exchanges
    prober.send(_outgoing(first, prober), first.probe)
    for exchange in variants:
        with suppress(Blocked):
            prober.send(_outgoing(exchange, prober), exchange.probe)


for _fixture in load_fixtures():
    if _fixture.is_replayable:
        _area, _, _name = _fixture.name.partition("/")
        REGISTERED.append(Case(_area, _name, _fixture.passes, partial(_replay, _fixture)))
