"""What to tell someone whose gateway does not call the suite's backend."""

from msgconform._common.text import printable, shorten
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.gateway.protocols import PROTOCOLS
from msgconform.harness.gateway.providers import provider_named
from msgconform.harness.target.backend_address import BackendAddress
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.watching import Backend


def diagnose_gateway(settings: Settings, backend: Backend, reply: ParsedExchange) -> Diagnosis | None:
    """None if the request got through, or if the gateway refused its key, its model or its path."""
    place, provider = settings.upstream, provider_named(settings.upstream_as)
    spoken = next((one.protocol for one in reply.exchange.backend_exchanges or () if one.protocol), None)
    if spoken and provider.protocols and spoken not in provider.protocols:
        return Diagnosis(
            f"The gateway speaks {spoken} to its backend, but {provider.name} is imitated only in "
            f"{' and '.join(provider.protocols)}.\nChange --target-upstream-as, or the gateway's route."
        )
    if spoken or place is None:
        return None
    if reply.status not in (401, 403) and (routes := backend.unserved_routes()):
        named = printable(", ".join(map(shorten, routes)))
        lead = f"At {place.url}, the gateway calls {named}, which the suite's backend lacks."
    elif reply.message is None and reply.status < 500:
        return None
    else:
        answer = "got its reply from somewhere else" if reply.is_accepted else f"answered {reply.outcome}"
        lead = f"Nothing reached the backend at {place.url}; the gateway {answer}."
    # Asking again would only spend more at the other backend.
    return Diagnosis("\n".join([lead, *_advice(place)]), may_pass=not reply.is_accepted)


def base_urls(place: BackendAddress) -> list[str]:
    return [f"  for {name}, the base URL is {place.url}{one.base_path}" for name, one in PROTOCOLS.items()]


def _advice(place: BackendAddress) -> list[str]:
    lines = ["Point the gateway at it for this model, with any key:", *base_urls(place)]
    if "THIS-MACHINE" not in place.url:
        lines.append(
            f"A gateway in a container or on another machine needs --target-upstream 0.0.0.0:{place.port}."
        )
    return lines
