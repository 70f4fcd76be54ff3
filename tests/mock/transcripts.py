"""Sessions with a mock on a fixed clock, and a digest of each response.

Users pin replies in snapshots, so a digest changes only when the reply was wrong. `scripts/mock_digests.py`
compares two checkouts on these sessions and on recorded traffic, and rewrites the pinned digests.
"""

import gzip
import json
from hashlib import blake2b
from http.client import HTTPConnection, IncompleteRead
from typing import NamedTuple
from urllib.parse import urlsplit

from msgconform.mock_server.behaviours.faults import FAULTS
from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import (
    CLOCK,
    DOCUMENT,
    HEADERS,
    IMAGE,
    STRING,
    WEATHER,
    WEB_SEARCH,
    ask,
    assistant,
    call,
    chat,
    result,
    system,
    text,
    user,
)
from tests.mock.own_mock import START

MESSAGES, COUNT, BATCHES = "/v1/messages", "/v1/messages/count_tokens", "/v1/messages/batches"


class Sent(NamedTuple):
    body: object = None
    path: str = MESSAGES
    headers: object = ()
    method: str = "POST"


def get(path, headers=()):
    return Sent(None, path, headers, "GET")


def both(body, **rest):
    return [Sent(body, **rest), Sent({**body, "stream": True}, **rest)]


MARK = {"type": "ephemeral"}
THINKING = {"thinking": {"type": "enabled", "budget_tokens": 1024}, "max_tokens": 2000}
THOUGHT = {"type": "thinking", "thinking": "Hm.", "signature": "AAAA"}
CALLS = ask("The weather in Oslo and Lima, and the time in Rome?", tools=[WEATHER, CLOCK])
LOOP = chat(user("Weather in Oslo?"), assistant([call()]), user([result(is_error=True)]), tools=[WEATHER])
CACHED = ask("Hi", model="claude-sonnet-5", system=[text("Be kind. " * 400, cache_control=MARK)])
SHAPE = {"type": "object", "properties": {"city": STRING}, "additionalProperties": False}
BATCH = {"requests": [{"custom_id": "a", "params": ask()}, {"custom_id": "b", "params": {}}]}
FORM = b'--b\r\ncontent-disposition: form-data; name="file"; filename="a.txt"\r\n\r\nHello\r\n--b--'
BROWSER = {"origin": "https://example.com"}

TOUR = [
    *both(ask("Say '\u65e5\u672c\u8a9e one two three four five six seven eight nine ten eleven twelve'")),
    *both(ask("Count from 1 to 30", max_tokens=20)),
    *both(ask("Count from 1 to 30", stop_sequences=["7"])),
    *both({**CALLS, **THINKING}),
    *both({**CALLS, "tool_choice": {"type": "any"}}),
    *both(CACHED),
    Sent({**CALLS, "tool_choice": {"type": "tool", "name": "get_time"}, "max_tokens": 12, "stream": True}),
    Sent(LOOP, f"{MESSAGES}?beta=true", {"accept-encoding": "gzip"}),
    Sent(chat(user("Hi"), system("Be brief."), model="claude-opus-5", thinking={"type": "adaptive"})),
    *both(ask("Name the city Oslo", output_config={"format": {"type": "json_schema", "schema": SHAPE}})),
    Sent(ask([{**DOCUMENT, "citations": {"enabled": True}}, text("What colour is grass?")], stream=True)),
    Sent(ask("Search the web for bees", tools=[WEB_SEARCH])),
    Sent({"model": CALLS["model"], "messages": CALLS["messages"], "tools": CALLS["tools"]}, COUNT),
    Sent({"model": CALLS["model"], "messages": CALLS["messages"], "system": "Be brief."}, COUNT),
    Sent({**CACHED, "system": [text("x-anthropic-billing-header: a"), *CACHED["system"]]}),
    Sent({**CALLS, "tool_choice": {"type": "none"}}),
    Sent(chat(user("Hi"), assistant([THOUGHT, call()]), user([result(content=[IMAGE])]), **THINKING)),
    Sent(chat(user("Hi"), assistant([call()]), user([result(content=[])]))),
    Sent(ask(context_management={"edits": []}), headers={"anthropic-beta": "context-management-2025-06-27"}),
    Sent(ask("a " * 3100)),
    Sent(ask(model="nonesuch")),
    Sent(ask(max_tokens="many")),
]
ROUTES = [
    get("/v1/models?limit=2"),
    get("/v1/models/claude-haiku-4-5"),
    get("/v1/models/a%2Fb%20c"),
    Sent(None, "/v1/models", method="HEAD"),
    get(MESSAGES),
    Sent(None, "/v1/files/x", method="PUT"),
    get("/v1/nothing"),
    Sent(ask(), f"{MESSAGES}/"),
    Sent(b"{"),
    Sent(ask(), headers={"x-api-key": ""}),
    Sent(ask(), headers={"anthropic-version": "1"}),
    Sent(ask(), headers={"content-type": 'application/json; Charset="UTF-16"'}),
    Sent(gzip.compress(json.dumps(ask()).encode(), mtime=0), headers={"content-encoding": "gzip"}),
    Sent(ask(), headers=BROWSER),
    Sent(ask(), headers={**BROWSER, "anthropic-dangerous-direct-browser-access": "true"}),
    Sent(None, headers={**BROWSER, "access-control-request-method": "POST"}, method="OPTIONS"),
    Sent(FORM, "/v1/files", {"content-type": "multipart/form-data; boundary=b"}),
    get("/v1/files"),
    Sent(BATCH, BATCHES),
    Sent({"advance_seconds": 5}, "/_mock/clock"),
    get(BATCHES),
    Sent(ask(diagnostics={}, thread={"type": "create"}), headers={"anthropic-beta": "novel"}),
]
HEADER_FAULTS = [
    *("529", "429, retry_after=1.5", "401", "status=500, times=1", "disconnect", "nonsense=1"),
    *("error_after=2", "error_after=0, status=429", "cut_after=3", "stall_after=2, stall_seconds=0"),
    *("split_bytes=900", "tokens_per_second=100000", "done-sentinel", "stale-content-encoding"),
]
CUES = [
    {"when": {"endpoint": "models"}, "replies": [{"status": 503}]},
    {"when": {"endpoint": "count_tokens"}, "replies": [{"body": "{}"}]},
    {
        "when": {"text": "weather", "tool": "get_weather"},
        "loop": [{"text": "Let me look.", "tool_calls": [{"name": "get_weather", "input": {}}]}, "Sunny."],
    },
    {"when": {"text": {"regex": "(?i)^flaky"}}, "replies": [{"status": 529, "times": 2}, "Lucky."]},
    {"when": {"text": "think"}, "reply": {"thinking": "Hm.", "json": {"a": 1}, "headers": {"x-cue": "1"}}},
    {"when": {"text": "long"}, "reply": {"output_tokens": 30, "stop_reason": "pause_turn"}},
    {"when": {"text": "no"}, "reply": {"refusal": True, "faults": ["no-event-lines"]}},
    {"when": {"text": "whole"}, "reply": {"message": {"content": [text("A")], "usage": {"input_tokens": 1}}}},
    {"when": {"text": "html"}, "reply": {"status": 502, "body": "<p>", "headers": {"content-type": "a/b"}}},
]
SCRIPTED = [
    Sent({"format": 1, "cues": CUES, "rate_limits": {"requests_per_minute": 19}}, "/_mock/script"),
    get("/_mock/unused"),
    *[get("/v1/models?limit=1"), Sent({"model": ask()["model"], "messages": [user("Hi")]}, COUNT)] * 2,
    *both(CALLS),
    *both({**LOOP, "messages": [user("weather"), *LOOP["messages"][1:]]}),
    *(
        sent
        for word in ("Flaky", "flaky", "think", "long", "no", "whole", "html")
        for sent in both(ask(word))
    ),
    *[Sent(ask())] * 3,
]
JOURNAL = get("/_mock/journal")


def sessions():
    """For each name, the settings of a mock and the requests that it gets."""
    fast = {"tokens_per_second": 10**9}
    in_header = [one for fault in HEADER_FAULTS for one in both(ask(), headers={"x-mock-fault": fault})]
    routes = {"routes": {path: path for path in (MESSAGES, COUNT)}}
    served = {"models": ("claude-haiku-4-5", "claude-sonnet-5", "claude-opus-5")}
    return {
        "plain": ({"context_window": 3000}, [*TOUR, *ROUTES]),
        "seeded, mounted and limited": (
            {"seed": 7, "mount": "/api", "output_tokens_per_minute": 60},
            [Sent(ask()), *(sent._replace(path=f"/api{sent.path}") for sent in TOUR[:8])],
        ),
        "fault header": ({}, [*in_header, JOURNAL]),
        "script": ({}, [*SCRIPTED, JOURNAL]),
        **{
            f"dialect {name}": (
                {"dialect": name, "dialect_set": (f"routes={json.dumps(routes['routes'])}",), **served},
                [*TOUR, *in_header[:4]],
            )
            for name in ("fireworks", "hatz", "mullama")
        },
        **{
            f"fault {slug}": (
                {"faults": (slug,), "context_window": 3000, **(fast if fault.needs_pace else {})},
                TOUR,
            )
            for slug, fault in FAULTS.items()
        },
    }


def responses(settings, requests):
    """Each as its status, its headers but for the date, and its body; or None if none came."""
    with running_mock(MockSettings(clock=Clock(START), **settings)) as url:
        connection = HTTPConnection(urlsplit(url).netloc, timeout=120)
        try:
            return [_response(connection, sent) for sent in requests]
        finally:
            connection.close()


def _response(connection, sent):
    body = json.dumps(sent.body).encode() if isinstance(sent.body, dict) else sent.body
    connection.request(sent.method, sent.path, body, {"host": "localhost", **HEADERS, **dict(sent.headers)})
    try:
        response = connection.getresponse()
        content = response.read()
    except IncompleteRead as cut:
        connection.close()
        content = cut.partial + b"(cut)"
    except ConnectionError:
        connection.close()
        return None
    headers = sorted((name.lower(), value) for name, value in response.getheaders() if name != "Date")
    return response.status, headers, content


def digest(value):
    return blake2b(ascii(value).encode(), digest_size=8).hexdigest()
