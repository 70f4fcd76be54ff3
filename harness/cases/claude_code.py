"""What Claude Code sends by default: piece by piece, all together, at full size, and in a tool loop."""

import re
from dataclasses import replace

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.claude_code_fallbacks import next_try, tries_unstreamed
from msgconform.harness.cases.claude_code_request import FULL, SMALL, CodeRequest, code_request, large_limit
from msgconform.harness.cases.parts import LEAST_BUDGET, MARKED, assistant, streamed, user
from msgconform.harness.cases.prompt import control
from msgconform.harness.cases.tools import NO_CALL, has_finished_call, results_for, worth_sending_back
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session

_ROOM_FOR_ANSWER = 256
_MOST_TRIES = 6
_NAMES_LIMIT = re.compile(r"max\w*[ _]tokens", re.IGNORECASE)
_TASK = "Use get_weather for Rome."
_CLEARING = {
    "type": "clear_tool_uses_20250919",
    "trigger": {"type": "input_tokens", "value": 100_000},
    "keep": {"type": "tool_uses", "value": 3},
    "clear_at_least": {"type": "input_tokens", "value": 5000},
    "clear_tool_inputs": True,
    "exclude_tools": ["get_time"],
}


@case("claude_code", "accepts.large-max-tokens")
def large_max_tokens(session: Session) -> None:
    outgoing = session.post(streamed(session.brief(max_tokens=large_limit(session))))
    session.ask("large-max-tokens", outgoing.cut_early())


@case("claude_code", "accepts.context-management")
def context_management(session: Session) -> None:
    for edit in ({"type": _CLEARING["type"]}, _CLEARING):
        session.reply_to("context-management", session.brief(context_management={"edits": [edit]}))


@case("claude_code", "accepts.web-search", "prompt.web-search-arrives")
def web_search(session: Session) -> None:
    """Its WebSearch tool makes a request of its own with the server's. Ours gives no cause to search."""
    pair = control(session)
    body = session.brief(tools=[{"type": "web_search_20250305", "name": "web_search", "max_uses": 1}])
    session.reply_to("web-search", body, Purpose.ADDS, [*pair, pair[0]], "web-search")


@case("claude_code", "accepts.claude-code-request")
def default_request(session: Session) -> None:
    session.ask(
        "claude-code-request", code_request(session, SMALL, "Say hello.").outgoing(session).cut_early()
    )


def _send_with_fallbacks(session: Session, request: CodeRequest) -> tuple[CodeRequest, ParsedExchange]:
    """The last request that Claude Code would try, and its outcome. We hang up on a reply that rambles."""
    paid_for = max(LEAST_BUDGET, session.facts.thinking_room) + _ROOM_FOR_ANSWER
    for tries_left in reversed(range(_MOST_TRIES)):
        parsed = first = session.send(replace(request.outgoing(session), output_tokens=paid_for), Intent())
        # An unstreamed reply cannot be cut short, so ours has a low limit, and cannot try the high one.
        if tries_unstreamed(first) and not _NAMES_LIMIT.search(first.body):
            parsed = session.send(
                request.having(stream=False, max_tokens=paid_for).outgoing(session), Intent()
            )
        if parsed.is_accepted or not tries_left or not (following := next_try(request, first, parsed)):
            break
        request = following
    return request, parsed


def _judge_as(feature: str, session: Session, request: CodeRequest, parsed: ParsedExchange) -> None:
    outgoing = request.outgoing(session).cut_early()
    if session.overflows(outgoing, parsed):
        session.amend(parsed, overflows=True)
        raise Blocked(f"the request does not fit the context window ({parsed.outcome})")
    session.amend(parsed, feature=feature)
    session.shrink(outgoing, parsed, feature)


@case("claude_code", "accepts.claude-code-session", "prompt.claude-code-fits")
def full_size(session: Session) -> None:
    request, parsed = _send_with_fallbacks(session, code_request(session, FULL, "Say hello."))
    window = session.facts.window
    session.amend(parsed, purpose=Purpose.FULL_SIZE, part=f"{window:,} tokens" if window else None)
    _judge_as("claude-code-session", session, request, parsed)


@case("claude_code", "accepts.claude-code-tool-loop")
def tool_loop(session: Session) -> None:
    example = (*parts.tool_turns(), assistant("Sunny."))
    request, first = _send_with_fallbacks(session, code_request(session, SMALL, _TASK, example))
    if not first.is_accepted:
        # The example, which a small model needs, has a call that this server did not make.
        refusal = request, first
        request, first = _send_with_fallbacks(session, code_request(session, SMALL, _TASK))
        if first.is_accepted and not has_finished_call(first):
            _judge_as("claude-code-tool-loop", session, *refusal)
    if not first.is_accepted:
        raise Blocked(f"a request that it builds on got no answer ({first.outcome})")
    if not has_finished_call(first):
        raise Blocked(NO_CALL)
    results = results_for(first)
    turns = [assistant(worth_sending_back(first)), user([*results[:-1], results[-1] | MARKED])]
    request = request.having(messages=[*request.body["messages"], *turns])
    _judge_as("claude-code-tool-loop", session, *_send_with_fallbacks(session, request))
