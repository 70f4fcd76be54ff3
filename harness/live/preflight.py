"""Finds the endpoint and the model, and proves that a request works, before any case runs."""

import time
from collections.abc import Callable
from contextlib import suppress

from msgconform.harness.exchange import Breakage, Probe
from msgconform.harness.judge import Outcome
from msgconform.harness.live.address import Address
from msgconform.harness.live.client import Client, Outgoing
from msgconform.harness.live.diagnose import FirstContact, WrongPath, diagnose, listed_models, several_models
from msgconform.harness.live.obstacles import Blocked, Diagnosis
from msgconform.harness.live.prober import Facts, Link, Prober
from msgconform.harness.live.settings import Settings

CASE_ID = "basics::preflight"
# A list needs no model to be loaded, so a server that takes longer over it is probably dead.
LISTING_SECONDS = 5.0
POLL_SECONDS = 0.5
_GREETING = "Say hello."
_PLAINEST_TOOL = {
    "name": "look_up",
    "description": "Look up a word",
    "input_schema": {"type": "object", "properties": {"word": {"type": "string"}}},
}


def run_preflight(
    settings: Settings, client: Client, notify: Callable[[str], None] = lambda _: None
) -> tuple[Facts, Outcome]:
    """Raises Diagnosis if the target cannot be judged."""
    prober = _wait_for_target(settings, client, notify)
    with suppress(Diagnosis):  # The outcome reports it.
        _try_basics(prober)
    return prober.link.facts, prober.take_outcome()


def _wait_for_target(settings: Settings, client: Client, notify: Callable[[str], None]) -> Prober:
    deadline = time.monotonic() + settings.wait
    has_waited = False
    while True:
        try:
            return _connect(settings, client)
        except Diagnosis as diagnosis:
            if not diagnosis.may_pass:
                raise
            if time.monotonic() >= deadline:
                hint = "If the server is still loading, --target-wait SECONDS waits for it."
                raise Diagnosis(
                    f"{diagnosis}\n{f'Waited {settings.wait:g} s.' if settings.wait else hint}"
                ) from None
            if not has_waited:
                notify(f"waiting up to {settings.wait:g} s: {str(diagnosis).splitlines()[0]}")
            has_waited = True
        time.sleep(POLL_SECONDS)


def _connect(settings: Settings, client: Client) -> Prober:
    first, *others = settings.addresses
    try:
        return _connect_at(first, settings, client)
    except WrongPath:
        for address in others:
            with suppress(WrongPath):
                return _connect_at(address, settings, client)
        raise


def _connect_at(address: Address, settings: Settings, client: Client) -> Prober:
    # Even without a model, the answer tells a wrong path or key from a missing list.
    facts = Facts(address, model="msgconform-unnamed")
    prober = Prober(Link(settings, client, facts), CASE_ID)
    listing = prober.persist(
        Outgoing("GET", "/v1/models?limit=1000", timeout=LISTING_SECONDS), Probe("model-list")
    )
    listed = listed_models(listing)
    if not settings.model and len(listed) > 1:
        raise several_models(listing)
    model = settings.model or next(iter(listed), None)
    facts.model = model or facts.model
    timeout = LISTING_SECONDS if listing.breakage is Breakage.GAVE_UP else None
    reply = prober.persist(prober.post(prober.body(_GREETING), timeout=timeout), Probe("plain-message"))
    if diagnosis := diagnose(FirstContact(settings, address, model, listing, reply)):
        raise diagnosis
    if not listing.is_accepted:
        prober.note_obstacle(["models.*"], "the server gave no model list")
    return prober


def _try_basics(prober: Prober) -> None:
    """Where streams or tools do not work at all, that is one failure and the rest is not tried."""
    facts = prober.link.facts
    with suppress(Blocked):
        steady = prober.ask("temperature", prober.body(_GREETING, temperature=0))
        facts.takes_temperature = steady.is_accepted
    for name, value, feature, dependants in (
        ("stream", True, "streaming", ["http.stream-*", "sse.*", "stream.*", "usage.*"]),
        ("tools", [_PLAINEST_TOOL], "tools", ["tool.*"]),
    ):
        with suppress(Blocked):
            seen = prober.ask(feature, prober.body(_GREETING, **{name: value}))
            if not seen.is_accepted or seen.breakage is Breakage.STALLED:
                cause = seen.exchange.fault.detail if seen.exchange.fault else seen.outcome
                facts.unusable[name] = f'a request with "{name}" does not work ({cause})'
                prober.note_obstacle(dependants, facts.unusable[name])
