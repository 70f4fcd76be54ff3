"""Each way to send the key, a wrong key, and none."""

from dataclasses import replace

from msgconform._common.masking import AUTH_HEADERS
from msgconform.harness.cases.base import case
from msgconform.harness.exchange.raw import Intent, Purpose, Standing
from msgconform.harness.target.obstacles import Blocked, Lacking
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session


def _greeting(session: Session) -> Outgoing:
    if not set(AUTH_HEADERS).isdisjoint(session.settings.headers):
        raise Blocked("--target-header sets the credential, so the suite cannot vary it")
    return session.post(session.brief())


@case("auth", "accepts.x-api-key")
def x_api_key(session: Session) -> None:
    session.ask("x-api-key", replace(_greeting(session), auth_headers=("x-api-key",)))


@case("auth", "accepts.bearer")
def bearer(session: Session) -> None:
    session.ask("bearer", replace(_greeting(session), auth_headers=("authorization",)))


@case("auth", "auth.*", quick=True)
def bad_keys(session: Session) -> None:
    checks_keys = session.settings.profile.checks_keys
    if checks_keys is False:
        raise Lacking("the profile says that the server does not check keys")
    intent = Intent(purpose=Purpose.WRONG_KEY, standing=Standing.PROMISED if checks_keys else None)
    wrong = session.send(replace(_greeting(session), has_wrong_key=True), intent)
    session.send(replace(_greeting(session), auth_headers=()), Intent(purpose=Purpose.NO_KEY), [wrong])
