"""The large max_tokens that clients send by default, in a request that is not streamed."""

from dataclasses import replace

from msgconform.harness.cases.base import case
from msgconform.harness.cases.claude_code_request import large_limit
from msgconform.harness.cases.parts import streamed
from msgconform.harness.exchange.raw import Intent
from msgconform.harness.exchange.refusal import is_refusal
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.outgoing import UNCAPPED_TOKENS
from msgconform.harness.target.session import Session
from msgconform.harness.verdicts.readiness.clients import CLIENTS


@case("requests")
def large_limit_unstreamed(session: Session) -> None:
    """Such a reply cannot be cut short, so a stream first shows that the model ends it by itself."""
    facts = session.facts
    vercels = CLIENTS["vercel-ai-sdk"].max_tokens_for(facts.model)
    limit = max(vercels, large_limit(session))
    body = session.brief(max_tokens=limit)
    stream = replace(session.post(streamed(body)), output_tokens=UNCAPPED_TOKENS + facts.thinking_room)
    if session.send(stream, Intent()).stop_reason != "end_turn":
        raise Blocked(f"a stream with a max_tokens of {limit:,} did not end by itself")
    outgoing = replace(session.post(body), timeout=session.settings.timeout or facts.timeout_for(stream))
    part = f"a max_tokens of {limit:,} unless the request is streamed"
    for feature in ("large-max-tokens", *["vercel-ai-session"] * (limit == vercels)):
        # The stream has ruled out a full window and every other part, so there is nothing to shrink.
        parsed = session.send(outgoing, Intent())
        session.amend(parsed, feature=feature, refused_part=part)
        if not is_refusal(parsed):
            return
