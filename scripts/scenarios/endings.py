"""Each stop reason, and each way in which usage is reported."""

from collections.abc import Iterator

from scripts.scenarios.blocks import ANSWER, OSLO, PLAIN, SEARCH, WEB_SEARCH
from scripts.scenarios.replies import USAGE, Json, call, events_of, message, stream, text, whole
from scripts.scenarios.scenario import SCHEMAS, Scenario, recorded

STOP_DOCS = "stop reason docs"


def scenarios() -> Iterator[Scenario]:
    yield from _stop_reasons()
    yield from _usage()


def _stop_reasons() -> Iterator[Scenario]:
    def one(name: str, about: str, shape: str, reply: Json, **request: object) -> Scenario:
        return Scenario(f"stop-{name}", "stop-reason", about, shape, stream(reply), **request)

    reply = message(text("It is mild in"), stop="max_tokens")
    yield one("max-tokens", "A text that the limit cuts short.", recorded("5e615194e602"), reply)
    reply = message(text("It is mild"), stop="stop_sequence", stop_sequence=" in")
    about, shape = "A text that a stop sequence ends", recorded("b247bba012f9")
    yield one("sequence", f"{about}.", shape, reply, stop_sequences=[" in"])
    about += ", unstreamed."
    yield Scenario(
        "stop-sequence-unstreamed", "stop-reason", about, shape, whole(reply), stop_sequences=[" in"]
    )
    details = {"type": "refusal", "category": "cyber", "explanation": "This cannot be answered."}
    reply = message(text("It is"), stop="refusal", stop_details=details)
    yield one("refusal", "A refusal in the middle of a text.", STOP_DOCS, reply)
    yield one("refusal-after-call", "A refusal after a whole call.", STOP_DOCS, message(OSLO, stop="refusal"))
    reply = message(ANSWER, OSLO, stop="model_context_window_exceeded")
    yield one("context-window", "The window is full after a whole call.", STOP_DOCS, reply)
    reply = message(text('{"city":'), stop="schema_enforcement_failed")
    yield one("schema-failed", "The output missed its schema.", SCHEMAS, reply)
    yield one(
        "unknown", "A stop reason of a new kind.", "versioning docs", message(ANSWER, stop="new_reason")
    )
    reply = message(text("I will search."), SEARCH[0], stop="pause_turn")
    about = "A turn that pauses at a call which the server has yet to run."
    replies, shape = (stream(reply), stream(message(SEARCH[1], ANSWER, number=2))), recorded("6e8292bc4f8b")
    yield Scenario("stop-pause-turn", "stop-reason", about, shape, *replies, tools=[WEB_SEARCH])

    preface = text("I will look that up.")
    cut = message(preface, call({}), stop="max_tokens")
    events = events_of(message(preface, call({"city": "Oslo", "unit": "celsius"}), stop="max_tokens"), 26)
    about = "The limit cuts a call within its second argument."
    yield Scenario(
        "call-at-limit", "stop-reason", about, STOP_DOCS, stream(cut, [*events[:-4], *events[-3:]])
    )
    about = "The limit cuts a call, whose block is never stopped."
    reply = stream(cut, [*events[:-4], *events[-2:]])
    yield Scenario(
        "call-at-limit-unstopped", "stop-reason", about, "a recording in the Python SDK's tests", reply
    )
    about = "The limit cuts a call, unstreamed."
    reply = whole(cut)
    yield Scenario("call-at-limit-unstreamed", "stop-reason", about, recorded(), reply)


def _usage() -> Iterator[Scenario]:
    def one(name: str, about: str, shape: str, reply: Json, *ending: Json) -> Scenario:
        *events, _, stop = events_of(reply)
        return Scenario(f"usage-{name}", "usage", about, shape, stream(reply, [*events, *ending, stop]))

    def last(**usage: int | None) -> Json:
        return events_of(PLAIN)[-2] | {"usage": usage}

    writes = {"ephemeral_5m_input_tokens": 300, "ephemeral_1h_input_tokens": 0}
    counts = {"cache_creation_input_tokens": 300, "cache_read_input_tokens": 5000, "cache_creation": writes}
    cached = message(ANSWER, usage=USAGE | counts | {"service_tier": "standard"})
    yield Scenario(
        "usage-cached", "usage", "Cache counts at both ends of a stream.", recorded(), stream(cached)
    )
    yield Scenario("usage-cached-unstreamed", "usage", "Cache counts, unstreamed.", recorded(), whole(cached))
    about = "Only output_tokens in message_delta."
    yield one("output-only", about, recorded("5e615194e602"), cached, last(output_tokens=17))
    nulls = dict.fromkeys(USAGE) | {"output_tokens": 17}
    yield one("null-counts", "Null input counts in message_delta.", SCHEMAS, cached, last(**nulls))
    early = last(output_tokens=9) | {"delta": {"stop_reason": None, "stop_sequence": None}}
    about = "Two message_delta events, whose counts are cumulative."
    yield one("two-deltas", about, "streaming docs", PLAIN, early, last(output_tokens=17))
    grown = message(ANSWER, usage=USAGE | {"input_tokens": 2400})
    reply = stream(grown, [*events_of(PLAIN)[:-2], *events_of(grown)[-2:]])
    about = "More input tokens in message_delta than at the start, as after a server tool."
    yield Scenario("usage-input-grows", "usage", about, recorded("666cbae94958"), reply)
    bare = message(ANSWER, usage={"input_tokens": 25, "output_tokens": 17})
    yield one("no-cache-counts", "No cache counts at all.", recorded(), bare, last(output_tokens=17))
