"""A sound client on the standard library alone, with its driver. faulty.py breaks it a line at a time."""

import codecs
import http.client
import json
import os
import re
import sys
import time
from contextlib import closing
from urllib.parse import urlsplit


class Failure(Exception):
    def __init__(self, status=None, kind=None):
        self.error = {"status": status, "type": kind}


def lines_of(response):
    decode, rest = codecs.getincrementaldecoder("utf-8-sig")().decode, ""
    while data := response.read1():
        *lines, rest = re.split(r"\r\n|\n|\r(?!\Z)", rest + decode(data))
        yield from lines
    yield from [""] * (rest == "\r")


def events_of(response):
    data = []
    for line in lines_of(response):
        name, _, value = line.partition(":")
        if name == "data":
            data.append(value.removeprefix(" "))
        elif not line and data:
            yield json.loads("\n".join(data))
            data = []


def add(block, delta):
    kind = delta["type"]
    if kind == "text_delta":
        block["text"] += delta["text"]
    elif kind == "thinking_delta":
        block["thinking"] += delta["thinking"]
    elif kind == "signature_delta":
        block["signature"] = delta["signature"]
    elif kind == "citations_delta":
        block["citations"].append(delta["citation"])
    elif kind == "compaction_delta":
        block["content"] = delta["content"]
    elif kind == "input_json_delta":
        block["buffer"] = block.get("buffer", "") + delta["partial_json"]


def finished(message):
    for block in message["content"]:
        if (spelt := block.pop("buffer", None)) and message["stop_reason"] != "max_tokens":
            block["input"] = json.loads(spelt)
    return message


def assemble(response):
    message = None
    for event in events_of(response):
        kind = event["type"]
        if kind == "message_start":
            message = event["message"]
        elif kind == "content_block_start":
            message["content"].append(event["content_block"])
        elif kind == "content_block_delta":
            add(message["content"][event["index"]], event["delta"])
        elif kind == "message_delta":
            message |= event["delta"]
            message["usage"] |= {key: count for key, count in event["usage"].items() if count is not None}
        elif kind == "error":
            raise Failure(None, event["error"]["type"])
        elif kind == "message_stop":
            return finished(message)
    raise Failure


def refusal(response):
    is_json = "json" in response.getheader("content-type")
    return Failure(response.status, json.load(response)["error"]["type"] if is_json else None)


def send(url, body):
    headers = {"x-api-key": os.environ.get("ANTHROPIC_API_KEY", "key"), "anthropic-version": "2023-06-01"}
    for attempt in range(3):
        with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
            connection.request("POST", "/v1/messages", json.dumps(body), headers)
            response = connection.getresponse()
            if response.status == 200:
                return assemble(response) if body.get("stream") else json.load(response)
            failure = refusal(response)
        is_passing = response.status == 429 or response.status >= 500
        if attempt == 2 or not is_passing or response.getheader("x-should-retry") == "false":
            break
        wait = response.getheader("retry-after", "")
        time.sleep(int(wait) if wait.isdecimal() else 0.01)
    raise failure


def converse(url, body):
    report, history = {"messages": [], "error": None}, list(body["messages"])
    try:
        for _ in range(4):
            message = send(url, body | {"messages": history})
            report["messages"].append(message)
            if message["stop_reason"] not in ("tool_use", "pause_turn"):
                break
            blocks = message["content"]
            history.append({"role": "assistant", "content": blocks})
            calls = [block for block in blocks if block["type"] == "tool_use"]
            results = [{"type": "tool_result", "tool_use_id": call["id"], "content": "ok"} for call in calls]
            history += [{"role": "user", "content": results}] * bool(results)
    except Exception as error:
        report["error"] = getattr(error, "error", {"status": None, "type": None})
    return report


if __name__ == "__main__":
    print(json.dumps(converse(os.environ["ANTHROPIC_BASE_URL"], json.load(sys.stdin)["request"])))
