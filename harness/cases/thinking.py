"""Thinking: on, off, hidden, streamed, and sent back in a tool loop."""

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import LEAST_BUDGET, THINKING, WEATHER, assistant, streamed, user
from msgconform.harness.cases.prompt import control
from msgconform.harness.cases.replay import send_invalid
from msgconform.harness.cases.stream import compare_forms
from msgconform.harness.cases.tools import NO_CALL, has_finished_call
from msgconform.harness.exchange import Probe, Purpose
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json, as_text, type_of

_NO_THOUGHT = "no reply had a thinking block"
_SUM = "What is 17 + 25?"
_ADAPTIVE = {"type": "adaptive"}
_FEWEST_TELLING_WORDS = 8
_ROOM_FOR_ANSWER = 128


def _thinking(prober: Prober, prompt: str, thinking: Json, **fields: object) -> Json:
    max_tokens = max(LEAST_BUDGET, prober.facts.thinking_room) + _ROOM_FOR_ANSWER
    return prober.body(prompt, thinking=thinking) | {"max_tokens": max_tokens, **fields}


def _obtain_thought(prober: Prober, prompt: str) -> tuple[Json, Seen]:
    """From whichever kind of thinking the model takes. Streamed, so that a model that rambles can be cut."""
    try:
        seen = prober.reply_to("thinking", streamed(_thinking(prober, prompt, thinking := THINKING)))
    except Blocked:
        thinking = _ADAPTIVE
        seen = prober.reply_to("adaptive-thinking", streamed(_thinking(prober, prompt, thinking)))
    if not seen.thoughts:
        raise Blocked(_NO_THOUGHT)
    return thinking, seen


@case("thinking", "thinking.*", "usage.thinking-*", "accepts.thinking*")
def enabled(prober: Prober) -> None:
    thinking, _ = _obtain_thought(prober, _SUM)
    body = _thinking(prober, "Repeat exactly: the ferry leaves the north pier at noon", thinking)
    compare_forms(prober, "plain-message", body, prober.reply_to("plain-message", body))
    with prober.attempt("thinking.omitted-is-empty"):
        prober.reply_to(
            "thinking-display", streamed(_thinking(prober, _SUM, thinking | {"display": "omitted"}))
        )


@case("thinking", "thinking.disabled-honoured", "accepts.thinking-disabled")
def disabled(prober: Prober) -> None:
    for form in parts.both_forms(prober.body(_SUM, thinking={"type": "disabled"})):
        prober.reply_to("thinking-disabled", form)


@case("thinking", "accepts.adaptive-thinking", "accepts.effort")
def adaptive(prober: Prober) -> None:
    with prober.attempt("accepts.adaptive-thinking"):
        for form in parts.both_forms(prober.brief(thinking=_ADAPTIVE)):
            prober.reply_to("adaptive-thinking", form)
    for effort in ("low", "medium", "high"):
        prober.reply_to("effort", prober.brief(output_config={"effort": effort}), part=effort)


@case("thinking", "accepts.thinking-round-trip", "prompt.thinking-arrives", "refuses.altered-signature")
def tool_loop(prober: Prober) -> None:
    thinking, _ = _obtain_thought(prober, _SUM)
    # Where thinking is hidden by default, there would be no text to miss.
    shown = thinking | ({"display": "summarized"} if thinking is _ADAPTIVE else {})
    body = _thinking(prober, "Use get_weather for Rome.", shown, tools=[WEATHER])
    first = prober.reply_to("tools", streamed(body))
    if not (has_finished_call(first) and first.thoughts):
        raise Blocked(_NO_THOUGHT if has_finished_call(first) else NO_CALL)
    results = user([parts.result("24C", call.get("id")) for call in first.blocks("tool_use")])

    def sent_back(content: list[Json]) -> Json:
        return body | {"messages": [*body["messages"], assistant(content), results]}

    bare = prober.ask(
        "thinking", sent_back([block for block in first.content if block not in first.thoughts])
    )
    thought = " ".join(as_text(block.get("thinking")) for block in first.thoughts)
    is_telling = bare.is_accepted and len(thought.split()) >= _FEWEST_TELLING_WORDS
    against = [*control(prober), bare] if is_telling else []
    prober.reply_to("thinking-round-trip", sent_back(first.content), Purpose.ADDS, against, "thinking")
    altered = [_altered(block) if type_of(block) == "thinking" else block for block in first.content]
    if altered != first.content:
        send_invalid(prober, sent_back(altered), Probe(flaw="altered-signature"))


def _altered(block: Json) -> Json:
    signature = as_text(block.get("signature"))
    middle = len(signature) * 3 // 4
    changed = signature[:middle] + "AB"[signature[middle : middle + 1] == "A"] + signature[middle + 1 :]
    return block | {"signature": changed}
