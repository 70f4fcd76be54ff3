"""The messages that a case can stage. No count in them is one that a gateway would guess."""

from collections.abc import Callable
from functools import partial

from msgconform.harness.gateway.protocols.base import new_id
from msgconform.harness.wire.blocks import text_block
from msgconform.harness.wire.values import Json

MAX_TOKENS = 2048
TOOLS: list[Json] = [
    {
        "name": "book_passage",
        "description": "Book a passage",
        "input_schema": {"type": "object", "properties": {"port": {"type": "string"}}, "required": ["port"]},
    },
    {"name": "get_tide", "description": "Get the tide", "input_schema": {"type": "object", "properties": {}}},
]
STOP_SEQUENCE = "@@end"
SIGNATURE = "c2lnbmVkIGJ5IHRoZSBiYWNrZW5k+/8="
_USAGE = {"input_tokens": 731, "output_tokens": 419}
# The rule of = makes equal deltas in a row, and the second café is decomposed.
AWKWARD = 'At "noon",\n\ndata: [DONE]\n  back\\slash <b>&amp;</b> ============== café cafe\u0301 港 🚢.'
_ARGUMENTS = {
    "port": 'São "Tomé"\n港 🚢 <&>',
    "crew": [{"size": 3, "paid": False}, None],
    "fare": 12.5,
    # Above 2^53, where a float would round it.
    "ticket": 9_007_199_254_740_993,
}


def message(*content: Json, **fields: object) -> Json:
    has_call = any(block["type"] == "tool_use" for block in content)
    return {
        "content": list(content),
        "stop_reason": "tool_use" if has_call else "end_turn",
        "usage": _USAGE,
        **fields,
    }


def call(name: str = "book_passage", /, **arguments: object) -> Json:
    return {"type": "tool_use", "id": new_id("toolu_"), "name": name, "input": arguments}


def short() -> Json:
    return message(text_block("The ferry leaves the north pier at noon and is home well before dark."))


def mixed() -> Json:
    return message(
        text_block("I will book both."), call(port="Lisbon", seats=2), call(port="Tangier", seats=14)
    )


def parted() -> Json:
    return message(
        call(port="Lisbon", seats=2), text_block("And the other one."), call(port="Tangier", seats=14)
    )


def foreign() -> Json:
    return message(text_block("Café 世界の港 🙂🚢 Ωμέγα."), call(port="東京港 🚢"))


def foreign_ids() -> Json:
    return message(call(port="Lisbon") | {"id": "functions.book_passage:0"})


def awkward() -> Json:
    return message(text_block(f"  {AWKWARD}\n"), call(**_ARGUMENTS), call("get_tide"))


def reasoned(*, with_redaction: bool = False) -> Json:
    thinking = {"type": "thinking", "thinking": f"The tide decides.\n{AWKWARD}", "signature": SIGNATURE}
    redacted = [{"type": "redacted_thinking", "data": SIGNATURE}] * with_redaction
    usage = _USAGE | {"output_tokens_details": {"thinking_tokens": 307}}
    return message(thinking, *redacted, text_block("Sail at noon."), call(port="Lisbon"), usage=usage)


def thought() -> Json:
    return message(reasoned()["content"][0])


def cached() -> Json:
    lifetimes = {"ephemeral_5m_input_tokens": 200, "ephemeral_1h_input_tokens": 57}
    counts = {
        "cache_read_input_tokens": 4096,
        "cache_creation_input_tokens": 257,
        "cache_creation": lifetimes,
    }
    plain = short()
    return plain | {"usage": plain["usage"] | counts | {"service_tier": "standard"}, "added_next_year": [1]}


def ended_by(stop_reason: str) -> Json:
    usage = _USAGE | ({"output_tokens": MAX_TOKENS} if stop_reason == "max_tokens" else {})
    return short() | {"stop_reason": stop_reason, "usage": usage}


def long() -> Json:
    return message(text_block("0123456789" * 10_000))


def separated() -> Json:
    return message(text_block("North\u2028south\u2029east\x85west."))


def empty() -> Json:
    return message(usage=_USAGE | {"output_tokens": 2})


def lengthy() -> Json:
    return message(text_block(" ".join(f"wave{number:03}" for number in range(400))))


def long_call() -> Json:
    return message(call(port="Lisbon", log="calm sea and a light wind from the north all day"))


def long_file() -> Json:
    lines = (
        f'\tlog({{"day {number}": "C:\\dock\\n", "ports": ["Faro", "Vigo"]}})\n' for number in range(300)
    )
    return message(call(port="Lisbon", log="".join(lines)))


def fixed_id() -> Json:
    return message(call(port="Lisbon") | {"id": "call_0"})


# By the names that `msgconform backend --answer` takes.
REPLIES: dict[str, Callable[[], Json]] = {
    **{
        reply.__name__.replace("_", "-"): reply
        for reply in (
            short,
            mixed,
            parted,
            foreign,
            foreign_ids,
            fixed_id,
            awkward,
            reasoned,
            thought,
            cached,
            long,
            separated,
            empty,
            lengthy,
            long_call,
            long_file,
        )
    },
    "redacted": partial(reasoned, with_redaction=True),
    "cut-off": partial(ended_by, "max_tokens"),
    "declined": partial(ended_by, "refusal"),
    "window-full": partial(ended_by, "model_context_window_exceeded"),
    "stopped": lambda: ended_by("stop_sequence") | {"stop_sequence": STOP_SEQUENCE},
}
