"""Each way to send the key, a wrong key, and none."""

from msgconform.harness.cases.base import case
from msgconform.harness.exchange import Probe, Purpose
from msgconform.harness.live.client import AUTH_HEADERS, Outgoing
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober


def _greeting(prober: Prober, **options: object) -> Outgoing:
    if not set(AUTH_HEADERS).isdisjoint(prober.link.settings.headers):
        raise Blocked("--target-header sets the credential, so the suite cannot vary it")
    return prober.post(prober.body("Say hello.", max_tokens=16), "/v1/messages", **options)


@case("auth", "accepts.x-api-key")
def x_api_key(prober: Prober) -> None:
    prober.send(_greeting(prober, auth_headers=("x-api-key",)), Probe("x-api-key"))


@case("auth", "accepts.bearer")
def bearer(prober: Prober) -> None:
    prober.send(_greeting(prober, auth_headers=("authorization",)), Probe("bearer"))


@case("auth", "auth.*")
def bad_keys(prober: Prober) -> None:
    wrong = prober.send(_greeting(prober, has_wrong_key=True), Probe(purpose=Purpose.WRONG_KEY))
    prober.send(_greeting(prober, auth_headers=()), Probe(purpose=Purpose.NO_KEY), [wrong])
