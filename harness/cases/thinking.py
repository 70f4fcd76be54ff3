"""Thinking: on, off, hidden, streamed, and sent back in a tool loop."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import LEAST_BUDGET, THINKING, WEATHER, assistant, streamed, user
from msgconform.harness.cases.prompt import control
from msgconform.harness.cases.replay import send_invalid
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.cases.tools import NO_CALL, has_finished_call, sent_back
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json, as_text, type_of

_NO_THOUGHT = "no reply had a thinking block"
_SUM = "What is 17 + 25?"
_ADAPTIVE = {"type": "adaptive"}
_FEWEST_TELLING_WORDS = 8
_ROOM_FOR_ANSWER = 128


def _thinking(session: Session, prompt: str, thinking: Json, **fields: object) -> Json:
    max_tokens = max(LEAST_BUDGET, session.facts.thinking_room) + _ROOM_FOR_ANSWER
    return session.body(prompt, thinking=thinking) | {"max_tokens": max_tokens, **fields}


def _obtain_thought(session: Session, prompt: str) -> tuple[Json, ParsedExchange]:
    """From whichever kind of thinking the model takes. Streamed, so that a model that rambles can be cut."""
    try:
        parsed = session.reply_to("thinking", streamed(_thinking(session, prompt, thinking := THINKING)))
    except Blocked:
        thinking = _ADAPTIVE
        parsed = session.reply_to("adaptive-thinking", streamed(_thinking(session, prompt, thinking)))
    if not parsed.thoughts:
        raise Blocked(_NO_THOUGHT)
    return thinking, parsed


@case("thinking", "thinking.*", "usage.thinking-*", "accepts.thinking*")
def enabled(session: Session) -> None:
    thinking, _ = _obtain_thought(session, _SUM)
    body = _thinking(session, "Repeat exactly: the ferry leaves the north pier at noon", thinking)
    compare_forms(session, "plain-message", body, session.reply_to("plain-message", body))
    with session.attempt("thinking.omitted-is-empty"):
        session.reply_to(
            "thinking-display", streamed(_thinking(session, _SUM, thinking | {"display": "omitted"}))
        )


@case("thinking", "thinking.disabled-honoured", "accepts.thinking-disabled")
def disabled(session: Session) -> None:
    for form in parts.both_forms(session.body(_SUM, thinking={"type": "disabled"})):
        session.reply_to("thinking-disabled", form)


@case("thinking", "accepts.adaptive-thinking", "accepts.effort")
def adaptive(session: Session) -> None:
    with session.attempt("accepts.adaptive-thinking"):
        for form in parts.both_forms(session.brief(thinking=_ADAPTIVE)):
            session.reply_to("adaptive-thinking", form)
    for effort in ("low", "medium", "high"):
        session.reply_to("effort", session.brief(output_config={"effort": effort}), part=effort)


@case("thinking", "accepts.thinking-round-trip", "prompt.thinking-arrives", "refuses.altered-signature")
def tool_loop(session: Session) -> None:
    thinking, _ = _obtain_thought(session, _SUM)
    # Where thinking is hidden by default, there would be no text to miss.
    shown = thinking | ({"display": "summarized"} if thinking is _ADAPTIVE else {})
    body = _thinking(session, "Use get_weather for Rome.", shown, tools=[WEATHER])
    first = session.reply_to("tools", streamed(body))
    if not (has_finished_call(first) and first.thoughts):
        raise Blocked(_NO_THOUGHT if has_finished_call(first) else NO_CALL)
    content = sent_back(first)
    results = user([parts.result("24C", call.get("id")) for call in first.blocks("tool_use")])

    def replaying(blocks: list[Json]) -> Json:
        return body | {"messages": [*body["messages"], assistant(blocks), results]}

    bare = session.ask("thinking", replaying([block for block in content if block not in first.thoughts]))
    thought = " ".join(as_text(block.get("thinking")) for block in first.thoughts)
    is_telling = bare.is_accepted and len(thought.split()) >= _FEWEST_TELLING_WORDS
    against = [*control(session), bare] if is_telling else []
    session.reply_to("thinking-round-trip", replaying(content), Purpose.ADDS, against, "thinking")
    altered = [_altered(block) if type_of(block) == "thinking" else block for block in content]
    if altered != content:
        send_invalid(session, replaying(altered), Intent(flaw="altered-signature"))


def _altered(block: Json) -> Json:
    signature = as_text(block.get("signature"))
    middle = len(signature) * 3 // 4
    changed = signature[:middle] + "AB"[signature[middle : middle + 1] == "A"] + signature[middle + 1 :]
    return block | {"signature": changed}
