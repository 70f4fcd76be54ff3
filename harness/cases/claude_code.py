"""What Claude Code sends by default: piece by piece, all together, at full size, and in a tool loop."""

from dataclasses import replace

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.claude_code_fallbacks import next_try
from msgconform.harness.cases.claude_code_request import FULL, SMALL, CodeRequest, code_request, large_limit
from msgconform.harness.cases.parts import LEAST_BUDGET, MARKED, assistant, streamed, user
from msgconform.harness.cases.tools import NO_CALL, has_finished_call, results_for
from msgconform.harness.exchange import Probe, Purpose
from msgconform.harness.seen import Seen
from msgconform.harness.target.facts import says_too_long
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json, type_of

_ROOM_FOR_ANSWER = 256
_MOST_TRIES = 6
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


@case("claude_code", "accepts.claude-code-request")
def default_request(session: Session) -> None:
    session.ask(
        "claude-code-request", code_request(session, SMALL, "Say hello.").outgoing(session).cut_early()
    )


def _send_with_fallbacks(session: Session, request: CodeRequest) -> tuple[CodeRequest, Seen]:
    """The last request that Claude Code would try, and its outcome. We hang up on a reply that rambles."""
    paid_for = max(LEAST_BUDGET, session.facts.thinking_room) + _ROOM_FOR_ANSWER
    for tries_left in reversed(range(_MOST_TRIES)):
        seen = session.send(replace(request.outgoing(session), output_tokens=paid_for), Probe())
        if seen.is_accepted or not tries_left or not (following := next_try(request, seen)):
            break
        request = following
    return request, seen


def _judge_as(feature: str, session: Session, seen: Seen) -> None:
    if says_too_long(seen):
        raise Blocked(f"the request does not fit the context window ({seen.outcome})")
    session.amend(seen, feature=feature)


@case("claude_code", "accepts.claude-code-session", "prompt.claude-code-fits")
def full_size(session: Session) -> None:
    _, seen = _send_with_fallbacks(session, code_request(session, FULL, "Say hello."))
    window = session.facts.window
    session.amend(seen, purpose=Purpose.FULL_SIZE, part=f"{window:,} tokens" if window else None)
    _judge_as("claude-code-session", session, seen)


def _is_sent_back(block: Json) -> bool:
    """Claude Code leaves out empty text and unsigned thinking, which the real API would refuse."""
    return block != parts.text("") and (type_of(block) != "thinking" or bool(block.get("signature")))


@case("claude_code", "accepts.claude-code-tool-loop")
def tool_loop(session: Session) -> None:
    example = (*parts.tool_turns(), assistant("Sunny."))
    request = code_request(session, SMALL, "Use get_weather for Rome.", example)
    request, first = _send_with_fallbacks(session, request)
    if not first.is_accepted:
        raise Blocked(f"a request that it builds on got no answer ({first.outcome})")
    if not has_finished_call(first):
        raise Blocked(NO_CALL)
    said = [block for block in first.content if _is_sent_back(block)]
    results = results_for(first)
    turns = [assistant(said), user([*results[:-1], results[-1] | MARKED])]
    _, second = _send_with_fallbacks(session, request.having(messages=[*request.body["messages"], *turns]))
    _judge_as("claude-code-tool-loop", session, second)
