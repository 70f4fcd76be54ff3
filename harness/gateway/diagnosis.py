"""What to tell someone whose gateway does not call the suite's backend."""

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.target.backend_address import BackendAddress
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.watching import unserved_route

_RESPONSES_ADVICE = "For LiteLLM, set LITELLM_USE_CHAT_COMPLETIONS_URL_FOR_ANTHROPIC_MESSAGES=true."


def diagnose_gateway(place: BackendAddress, reply: ParsedExchange) -> Diagnosis | None:
    """None if the request got through, or if the gateway refused its key, its model or its path."""
    if detour := unserved_route(reply):
        advice = f"\n{_RESPONSES_ADVICE}" if "/responses" in detour else ""
        return Diagnosis(
            f"At {place.url}, {detour}.\nHave it call /v1/messages or /v1/chat/completions.{advice}"
        )
    if reply.exchange.backend_exchanges or (reply.message is None and reply.status < 500):
        return None
    answer = "got its reply from somewhere else" if reply.is_accepted else f"answered {reply.outcome}"
    lines = [
        f"Nothing reached the backend at {place.url}; the gateway {answer}.",
        "Point the gateway at it for this model, with any key:",
        f"  as an Anthropic backend, the base URL is {place.url}",
        f"  as an OpenAI backend, it is {place.url}/v1",
    ]
    if "THIS-MACHINE" not in place.url:
        lines.append(
            f"A gateway in a container or on another machine needs --target-upstream 0.0.0.0:{place.port}."
        )
    # Asking again would only spend more at the other backend.
    return Diagnosis("\n".join(lines), may_pass=not reply.is_accepted)
