"""Sends a hostile request to a mock in a process of its own, under caps and with another client watching."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import orjson

from msgconform._common.data import load_table
from tests.caps import capped_mock
from tests.mock.builders import HEADERS, MODEL, ask

MESSAGES = "/v1/messages"
COUNT, BATCHES, FILES = f"{MESSAGES}/count_tokens", f"{MESSAGES}/batches", "/v1/files"
ROOMY_MODEL = "claude-opus-5"
EVERY_BETA = ",".join(load_table("betas")["known"])
# Both are CPU time, so a busy machine does not add to them.
MAX_SECONDS_ON_THE_LOOP = 0.6
MAX_SECONDS_AHEAD_OF_ANOTHER_CLIENT = 2.5


class Victim:
    def __init__(self, mock, http):
        self.mock = mock
        self.http = http

    def post(self, body, path=MESSAGES, headers=None, **caps):
        with self.watched(**caps):
            return self.http.post(
                path, content=orjson.dumps(body) if isinstance(body, dict) else body, headers=headers
            )

    @contextmanager
    def watched(self, *, megabytes=60, seconds=4):
        over = threading.Event()
        on_loop = self.mock.own_cpu_seconds(of_main_thread=True)
        with self.mock.within(megabytes=megabytes, seconds=seconds), ThreadPoolExecutor(1) as pool:
            waits = pool.submit(self._ask_until, over)
            try:
                yield
            finally:
                over.set()
        assert max(waits.result(), default=0) <= MAX_SECONDS_AHEAD_OF_ANOTHER_CLIENT
        assert self.mock.own_cpu_seconds(of_main_thread=True) - on_loop <= MAX_SECONDS_ON_THE_LOOP

    def _ask_until(self, over):
        """How long the mock worked while each ordinary request waited."""
        waits = []
        while not over.wait(0.25):
            before = self.mock.own_cpu_seconds()
            assert self.http.post(MESSAGES, json=ask()).status_code in (200, 404)
            waits.append(self.mock.own_cpu_seconds() - before)
        return waits


@contextmanager
def victim(*options):
    headers = {**HEADERS, "anthropic-beta": EVERY_BETA}
    with (
        capped_mock("--batch-seconds", "0", *options) as mock,
        httpx.Client(base_url=mock.url, headers=headers, trust_env=False, verify=False, timeout=120) as http,
    ):
        http.post(MESSAGES, json=ask(model=MODEL))
        yield Victim(mock, http)


def raw_request(http, path, **headers):
    """A connection on which the head of a request has been sent."""
    head = {**http.headers, "host": "mock", **{name.replace("_", "-"): one for name, one in headers.items()}}
    lines = "".join(f"{name}: {value}\r\n" for name, value in head.items())
    connection = socket.create_connection(("127.0.0.1", http.base_url.port), 60)
    connection.sendall(f"POST {path} HTTP/1.1\r\n{lines}\r\n".encode())
    return connection


def refusal(response):
    """The status, and the code or else the message."""
    assert response.json()["type"] == "error", response.text[:500]
    error = response.json()["error"]
    return response.status_code, error.get("details", {}).get("error_code", error["message"])
