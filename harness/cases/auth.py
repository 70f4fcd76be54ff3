"""Each way to send the key, a wrong key, and none."""

from dataclasses import replace

from msgconform.harness.cases.base import case
from msgconform.harness.exchange import Probe, Purpose, Standing
from msgconform.harness.live.obstacles import Blocked, Lacking
from msgconform.harness.live.outgoing import AUTH_HEADERS, Outgoing
from msgconform.harness.live.prober import Prober


def _greeting(prober: Prober) -> Outgoing:
    if not set(AUTH_HEADERS).isdisjoint(prober.link.settings.headers):
        raise Blocked("--target-header sets the credential, so the suite cannot vary it")
    return prober.post(prober.brief())


@case("auth", "accepts.x-api-key")
def x_api_key(prober: Prober) -> None:
    prober.ask("x-api-key", replace(_greeting(prober), auth_headers=("x-api-key",)))


@case("auth", "accepts.bearer")
def bearer(prober: Prober) -> None:
    prober.ask("bearer", replace(_greeting(prober), auth_headers=("authorization",)))


@case("auth", "auth.*", quick=True)
def bad_keys(prober: Prober) -> None:
    checks_keys = prober.link.settings.profile.checks_keys
    if checks_keys is False:
        raise Lacking("the profile says that the server does not check keys")
    probe = Probe(purpose=Purpose.WRONG_KEY, standing=Standing.PROMISED if checks_keys else None)
    wrong = prober.send(replace(_greeting(prober), has_wrong_key=True), probe)
    prober.send(replace(_greeting(prober), auth_headers=()), Probe(purpose=Purpose.NO_KEY), [wrong])
