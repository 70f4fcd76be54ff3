"""A request to a running mock, in any dialect and with any faults: never a failure of the mock's own.

An input is a JSON object with `body`, and optionally `path`, `headers`, `dialect`, `faults` and `batch`.
"""

import atexit
import http.client
import json
import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from typing import Any
from urllib.parse import quote

import jsonschema_rs
from scripts.fuzz.mutation import as_input, from_input

from msgconform._common.data import load_schemas, load_table
from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.mock_server.behaviours.faults import FAULTS
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.mock import builders as b
from tests.mock.test_no_crash import SEEDS

MESSAGES = "/v1/messages"
PREFIXES = {"fireworks": "/inference", "mullama": "", "hatz": "/v1/anthropic"}
MODEL = "own"
EVERY_BETA = ",".join(load_table("betas")["known"])
MAX_TOKENS = 3000
# They make a reply slow on purpose.
QUICK_FAULTS = [slug for slug, fault in FAULTS.items() if not fault.needs_pace]
PROMPTS = [
    "Say 'ha' three times. Count from 3 down to 1. List four rivers",
    "Write 30 words, and think why. What is 17 * 3?",
    "In parallel, search for 'bees' 12 times and get the weather in Oslo and Lima, one at a time",
    "Fetch https://example.com/a and run `echo hi`. Calculate 2 + 2",
    "Create the file a.txt with 'hi'. Click at 30, 40. Remember 'tea'. Ask for advice. Use MCP",
]


class _Failures(logging.Handler):
    """The mock logs what it then answers with a 500."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[BaseException] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and record.exc_info[1]:
            self.errors.append(record.exc_info[1])


_FAILURES = _Failures()


def seeds() -> Iterator[bytes]:
    tools = [b.WEATHER, {**b.CLOCK, "defer_loading": True}, b.WEB_SEARCH, b.WEB_FETCH, b.TOOL_SEARCH]
    tools += [b.CODE_EXECUTION, {"type": "memory_20250818", "name": "memory"}]
    bodies = [*SEEDS, *(b.ask(prompt, tools=tools, model=MODEL, **b.THINKING) for prompt in PROMPTS)]
    bodies += [b.ask(prompt, model=MODEL, stream=True, stop_sequences=["1"]) for prompt in PROMPTS[:2]]
    bodies += [b.ask(thread={"type": "create"}, diagnostics={}, raw_output=True, model=MODEL)]
    sent = (one.request.body for fixture in load_fixtures() for one in fixture.exchanges)
    bodies += [
        {**body, "model": MODEL} for body in map(from_input, dict.fromkeys(filter(None, sent))) if body
    ]
    for number, body in enumerate(bodies):
        extras = [
            {"path": MESSAGES, "batch": False},
            {"faults": [QUICK_FAULTS[number // 4 % len(QUICK_FAULTS)]]},
            {"dialect": list(PREFIXES)[number % 3], "faults": QUICK_FAULTS[number % 20 :: 20][: number % 5]},
            {
                "headers": {
                    "anthropic-version": b.NEW,
                    "anthropic-beta": f"{EVERY_BETA},novel"[: number % 8 * 999],
                }
            },
        ]
        yield as_input({"body": body, **extras[0 if number < len(SEEDS) + len(PROMPTS) else number % 4]})
    yield as_input({"body": b.ask(), "batch": True, "faults": QUICK_FAULTS[::3]})
    yield as_input({"body": {"model": MODEL, "messages": [b.user("Hi")]}, "path": f"{MESSAGES}/count_tokens"})


def check(data: bytes) -> None:
    asked = from_input(data)
    if not isinstance(asked, dict):
        _exchange(None, MESSAGES, data, {})
        return
    body = asked.get("body")
    if isinstance(body, dict) and type(body.get("max_tokens")) is int and body["max_tokens"] < 200_000:
        body["max_tokens"] = min(body["max_tokens"], MAX_TOKENS)
    dialect = asked.get("dialect") if asked.get("dialect") in list(PREFIXES) else None
    path = quote(str(asked.get("path", MESSAGES)).encode(errors="replace"), "/?=&")[:500]
    if asked.get("batch") is True:
        path, body = f"{MESSAGES}/batches", {"requests": [{"custom_id": "a", "params": body}]}
    faults = [
        slug for slug in QUICK_FAULTS if isinstance(asked.get("faults"), list) and slug in asked["faults"]
    ]
    headers = _legal(asked.get("headers")) | ({"x-mock-fault": ",".join(faults)} if faults else {})
    status, reply = _exchange(dialect, path if path.startswith("/v1/") else MESSAGES, as_input(body), headers)
    if not (dialect or faults):
        _check_reply(status, reply)


def _legal(headers: Any) -> dict[str, str]:
    """Those that the API reads, with values that HTTP can carry."""
    return {
        name: re.sub(r"[^ -~\x80-\xff]", "", str(value))[:4000].strip()
        for name, value in (headers.items() if isinstance(headers, dict) else ())
        if re.fullmatch(r"anthropic-[a-z-]{1,50}|content-(type|encoding)", name)
    }


def _exchange(dialect: str | None, path: str, body: bytes, headers: dict[str, str]) -> tuple[int, bytes]:
    connection = _connection(dialect)
    _FAILURES.errors.clear()
    try:
        headers = {**b.HEADERS, "anthropic-beta": EVERY_BETA, **headers}
        connection.request("POST", PREFIXES.get(dialect or "", "") + path, body, headers)
        response = connection.getresponse()
        return response.status, response.read()
    except BaseException:
        connection.close()
        raise
    finally:
        if _FAILURES.errors:
            raise _FAILURES.errors[0]


def _check_reply(status: int, reply: bytes) -> None:
    assert status == 200 or 400 <= status < 500 or b"timeout_error" in reply, reply
    if reply.startswith(b"event:"):
        events = [json.loads(line[6:]) for line in reply.split(b"\n") if line.startswith(b"data: ")]
        assert events[-1]["type"] == "message_stop"
        for event in events:
            _validator("stream-event.json").validate(event)
    elif (value := json.loads(reply)).get("type") in ("message", "error"):
        _validator(f"{value['type']}.json").validate(value)


@cache
def _validator(name: str) -> jsonschema_rs.Validator:
    registry = jsonschema_rs.Registry(list(load_schemas().items()))
    return jsonschema_rs.Draft202012Validator({"$ref": name}, registry=registry, offline=True)


@cache
def _connection(dialect: str | None) -> http.client.HTTPConnection:
    logging.getLogger("msgconform.mock").addHandler(_FAILURES)
    stack = ExitStack()
    atexit.register(stack.close)
    url = stack.enter_context(running_mock(MockSettings(dialect=dialect, models=(MODEL,), batch_seconds=0)))
    connection = http.client.HTTPConnection(url.removeprefix("http://"))
    stack.callback(connection.close)
    return connection
