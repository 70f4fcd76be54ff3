"""Servers with one oddity each, and the real clients whose ordinary session was seen to fail on them.

test_survivals.py holds readiness to this here, and the real clients in tests/extended.
"""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from tests.harness.servers import Answer, error, relay

PYTHON, TYPESCRIPT, CLAUDE_CODE, AI = "python-sdk", "typescript-sdk", "claude-code", "vercel-ai-sdk"
# Not a Claude model's name.
MODEL = "own"
STREAM = {"content-type": "text/event-stream", "request-id": "req_1"}
CODE = ("claude_code::full-size", "claude_code::tool-loop")


@dataclass(frozen=True)
class Survival:
    # From the call and the mock's URL to the answer.
    respond: Callable
    # The rule that reports it, its level, and the cases that it takes beside the preflight.
    rule: str
    level: str
    breaks: tuple[str, ...] = ()
    cases: tuple[str, ...] = ()


def editing(pattern, replacement, *, streams=True):
    def respond(call, mock):
        answer = relay(call, mock)
        is_meant = answer.status == 200 and bool(call.json.get("stream")) == streams
        return replace(answer, body=re.sub(pattern, replacement, answer.body)) if is_meant else answer

    return respond


def after_start(frame):
    return editing(rb"(?s)\A.*?\n\n", lambda start: start[0] + frame)


def refusing(is_refused, answer):
    return lambda call, mock: answer if is_refused(call) else relay(call, mock)


def overlapping(call, mock):
    """Every block's stop waits until the last block has been sent."""
    answer = relay(call, mock)
    stop = re.compile(rb"event: content_block_stop\n.*\n\n")
    stops, ending = b"".join(stop.findall(answer.body)), b"event: message_delta\n"
    return replace(answer, body=stop.sub(b"", answer.body).replace(ending, stops + ending))


def labelled_as_text(call, mock):
    answer = relay(call, mock)
    is_stream = answer.headers["content-type"].startswith("text/event-stream")
    return replace(answer, headers=answer.headers | {"content-type": "text/plain"}) if is_stream else answer


def refusing_in_the_stream(call, mock):
    """As a gateway does that has sent its status before its backend refuses."""
    if b'"role":"system"' not in call.body:
        return relay(call, mock)
    refusal = error(400, "invalid_request_error", "No system messages")
    return (
        Answer(200, b"event: error\ndata: " + refusal.body + b"\n\n", STREAM)
        if call.json.get("stream")
        else refusal
    )


def with_null_citations(call, mock):
    answer = relay(call, mock)
    if answer.status != 200 or call.json.get("stream") or call.method != "POST":
        return answer
    message = json.loads(answer.body)
    content = [
        block | {"citations": None} if block["type"] == "text" else block for block in message["content"]
    ]
    return replace(answer, body=json.dumps(message | {"content": content}).encode())


SURVIVALS = {
    "no input count in message_start": Survival(
        editing(rb'(?s)\A(.*?"input_tokens":)\d+', rb"\g<1>0"), "usage.start-counts-input", "should"
    ),
    "overlapping blocks": Survival(
        overlapping, "stream.blocks-one-at-a-time", "should", cases=("tools::parallel",)
    ),
    "an error event that a fallback avoids": Survival(
        refusing_in_the_stream,
        "accepts.claude-code-request",
        "should",
        cases=(*CODE, "claude_code::default-request"),
    ),
    "a stream labelled text/plain": Survival(labelled_as_text, "http.stream-content-type", "should"),
    "every event named message": Survival(
        editing(rb"(?m)^event: \w+", b"event: message"), "sse.name-matches-type", "must"
    ),
    "a stop reason in message_start": Survival(
        editing(rb'"stop_reason":null', b'"stop_reason":"end_turn"'), "stream.no-early-stop-reason", "should"
    ),
    "message_stop twice": Survival(
        editing(rb"event: message_stop\n.*\n\n", rb"\g<0>\g<0>"), "stream.one-message-stop", "should"
    ),
    "no message_stop after text": Survival(
        editing(rb'(?s)("stop_reason":"(?!tool_use)\w+".*)event: message_stop\n.*', rb"\1"),
        "stream.ends-with-message-stop",
        "must",
        (TYPESCRIPT,),
        ("tools::parallel",),
    ),
    # `ai` runs calls only once it has read message_stop.
    "no message_stop at all": Survival(
        editing(rb"event: message_stop\n.*\n\n", b""),
        "stream.ends-with-message-stop",
        "must",
        (TYPESCRIPT, AI),
        ("tools::parallel",),
    ),
    "a ping that is not JSON": Survival(
        after_start(b"event: ping\ndata: alive\n\n"), "sse.data-is-json", "must", (AI,)
    ),
    "a ping without a type": Survival(
        after_start(b"event: ping\ndata: {}\n\n"), "sse.keep-alive-shape", "must", (AI,)
    ),
    "an unknown event": Survival(
        after_start(b'event: timings\ndata: {"type":"timings"}\n\n'), "sse.known-events", "should", (AI,)
    ),
    # With the key in ANTHROPIC_AUTH_TOKEN, for Claude Code.
    "bearer tokens only": Survival(
        refusing(lambda call: "authorization" not in call.headers, error(401, "authentication_error", "No")),
        "accepts.x-api-key",
        "must",
        (AI,),
        ("auth::x-api-key", "sdk::vercel-ai"),
    ),
    "max_tokens capped at 8,192": Survival(
        refusing(
            lambda call: call.json.get("max_tokens", 0) > 8192,
            error(400, "invalid_request_error", "Too many"),
        ),
        "accepts.large-max-tokens",
        "should",
        (CLAUDE_CODE,),
        ("claude_code::large-max-tokens", "claude_code::full-size", "sdk::vercel-ai"),
    ),
    "null citations": Survival(with_null_citations, "message.no-null-in-blocks", "must", (AI,)),
    "a byte order mark": Survival(
        editing(rb"\A", b"\xef\xbb\xbf"), "sse.no-byte-order-mark", "must", (PYTHON,)
    ),
}
