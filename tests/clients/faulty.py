"""For each rule, a scenario, and a change to the sound driver that trips the rule there."""

import json
from pathlib import Path

from msgconform.harness.clients.command import find_report
from msgconform.harness.clients.driver import conversation_in

SOUND = Path(__file__).with_name("own_driver.py")
EVENT = 'kind = event["type"]'
START = 'message["content"].append(event["content_block"])'
INPUT = 'block["input"] = json.loads(spelt)'
STOPS = '("tool_use", "pause_turn")'
BACK = '"content": blocks}'
PRINTED = ".append(message)"
RETURN = "return finished(message)"
ENDS = "    raise Failure\n"


def refusing(condition, line=EVENT):
    return line, f"{line}; assert not ({condition})"


def sending_back(blocks):
    return BACK, f'"content": {blocks}}}'


FAULTS = {
    "text": ("text", "else json.load(response)", 'else json.load(response) | {"content": []}'),
    "text-stream": ("text-stream", 'block["text"] +=', 'block["text"] ='),
    "text-exact": ("text-line-separators", r"\r\n|\n|", r"\r\n|\n|\u2028|"),
    "text-blocks": ("text-blocks", RETURN, f'{RETURN} | {{"content": message["content"][:1]}}'),
    "no-content": ("no-content", RETURN, f'message["content"][0]; {RETURN}'),
    "long-line": ("text-long-line", "yield from lines", "yield from (line[:65536] for line in lines)"),
    "tool-call": ("call", INPUT, 'block["input"] = spelt'),
    "parallel-calls": ("calls-parallel", '[event["index"]]', "[0]"),
    "empty-input": ("call-no-arguments", '"buffer", None))', '"buffer", None)) is not None'),
    "input-exact": ("call-split-escapes", 'delta["partial_json"]', 'delta["partial_json"].strip()'),
    "big-integer": ("call-big-integer", "loads(spelt)", "loads(spelt, parse_int=float)"),
    "thinking": ("thinking", 'block["signature"] = delta["signature"]', "pass"),
    "citations": ("citations", 'block["citations"].append(delta["citation"])', "pass"),
    "server-tools": ("web-search", INPUT, f'{INPUT} if block["type"] == "tool_use" else {{}}'),
    "beta-blocks": ("compaction", 'block["content"] = delta["content"]', "raise KeyError"),
    "pings": ("pings", *refusing('kind == "ping" and not message')),
    "sse-crlf": ("split-crlf", r"\r\n|\n|\r(?!\Z)", r"\n"),
    "sse-comments": ("sse-comments", "not line and data", "not line"),
    "sse-fields": ("sse-no-space", 'value.removeprefix(" ")', "value[1:]"),
    "sse-data-lines": ("sse-data-lines", r'"\n".join(data)', "data[-1]"),
    "sse-rare-forms": ("sse-cr", r"|\r(?!\Z)", ""),
    "split-frames": ("split-anywhere", "rest + decode(data)", "decode(data)"),
    "split-characters": ("split-characters", "decode(data)", 'data.decode(errors="replace")'),
    "unknown-event": (
        "unknown-event",
        *refusing('not kind.startswith(("message", "content", "ping", "error"))'),
    ),
    "unknown-delta": ("unknown-delta", 'kind == "text_delta"', 'block["type"] == "text"'),
    "unknown-block": ("unknown-block", START, f'"map" in event["content_block"]["type"] or {START}'),
    "unknown-fields": ("unknown-fields", *refusing("len(event) > 3")),
    "block-order": ("thinking", PRINTED, '.append(message | {"content": message["content"][::-1]})'),
    "stop-reason": (
        "stop-refusal",
        r'"\n".join(data)',
        r"""("\n".join(data)).replace('n":"refusal', 'n":"end_turn')""",
    ),
    "usage": ("usage-input-grows", "if count is not None", 'if key == "output_tokens"'),
    "details": ("text-stream", 'message = event["message"]', 'message = event["message"] | {"id": ""}'),
    "headers": ("text", '"anthropic-version"', '"version"'),
    "request-valid": ("call", 'block.pop("buffer", None)', 'block.get("buffer")'),
    "request-kept": (
        "call",
        '{"messages": history}',
        '{"messages": history} | ({"tools": []} if history[1:] else {})',
    ),
    "calls-sent-back": (
        "call",
        *sending_back('[one | {"input": {}} if "input" in one else one for one in blocks]'),
    ),
    "text-sent-back": ("call-after-text", *sending_back('[one for one in blocks if "text" not in one]')),
    "thinking-sent-back": (
        "thinking-omitted",
        *sending_back('[one for one in blocks if one.get("thinking", 1)]'),
    ),
    "server-blocks-sent-back": (
        "tool-search",
        *sending_back('[one for one in blocks if "srv" not in str(one)]'),
    ),
    "order-sent-back": (
        "thinking-after-text",
        *sending_back('sorted(blocks, key=lambda one: "thinking" not in one)'),
    ),
    "calls-answered": ("calls-parallel", "for call in calls]", "for call in calls[:1]]"),
    "history-kept": ("calls-two-rounds", "blocks = message", "del history[1:]; blocks = message"),
    "pause-resumed": ("stop-pause-turn", "results}] * bool(results)", 'results or "Go on."}]'),
    "server-call-not-run": ("web-search-then-call", '== "tool_use"]', '.endswith("tool_use")]'),
    "broken-call-not-run": (
        "call-at-limit",
        f"not in {STOPS}",
        f'not in (*{STOPS}, "input" in str(message["content"]) and "max_tokens")',
    ),
    "refused-call-not-run": ("stop-refusal-after-call", STOPS, f'(*{STOPS}, "refusal")'),
    "ends": ("stop-sequence", STOPS, f'(*{STOPS}, "stop_sequence")'),
    "http-error": ("error-400", "    raise failure", '    return {"content": [], "stop_reason": None}'),
    "error-event": ("error-event-in-text", 'raise Failure(None, event["error"]["type"])', "return message"),
    "cut-reply": ("ends-in-text", ENDS, '    return message | {"stop_reason": "end_turn"}\n'),
    "early-end": ("ends-in-text", ENDS, "    return message\n"),
    "error-status": ("error-403-html", '"json" in response.getheader("content-type")', "True"),
    "error-type": ("error-401", 'json.load(response)["error"]["type"]', '"api_error"'),
    "error-event-status": ("error-event-first", "Failure(None,", "Failure(200,"),
    "refusal-not-retried": ("error-404", "status >= 500", "status >= 400"),
    "retries": ("retry-529", "status >= 500", "status in (500, 503)"),
    "retry-waits": ("retry-after", "int(wait) if", "int(wait) / 1000 if"),
    "retry-forbidden": ("retry-forbidden", '== "false"', '== "never"'),
    "retry-unchanged": (
        "retry-500",
        "wait = response",
        'body = body | {"messages": body["messages"] * 2}; wait = response',
    ),
    "retries-end": ("retry-in-vain", "attempt in range(3)", "attempt in [0] * 20"),
}


class InProcess:
    """The sound driver, with each change made to its source."""

    def __init__(self, *changes):
        source, self._names = SOUND.read_text(encoding="utf-8"), {"__name__": "driver"}
        for old, new in changes:
            assert old in source, old
            source = source.replace(old, new)
        exec(source, self._names)

    def converse(self, base_url, body, seconds):
        return conversation_in(find_report(json.dumps(self._names["converse"](base_url, body))))

    def close(self):
        pass
