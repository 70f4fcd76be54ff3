"""Loopback servers for the suite to meet: scripted ones, and relays that tamper with the mock's traffic."""

import json
import os
import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import cycle, islice

MODEL = "claude-haiku-4-5"
KEY = "sk-dummy-0123456789abcdef"
_HOP_HEADERS = ("host", "content-length", "transfer-encoding", "connection", "date", "server")


@dataclass(frozen=True)
class Call:
    method: str
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        with suppress(ValueError):
            if isinstance(value := json.loads(self.body), dict):
                return value
        return {}

    def with_json(self, value):
        return replace(self, body=json.dumps(value).encode())


@dataclass(frozen=True)
class Answer:
    status: int = 200
    # Bytes, or an iterable of them to send one by one.
    body: object = b""
    headers: dict = field(default_factory=lambda: {"content-type": "application/json"})


def error(status, error_type, message, **headers):
    body = json.dumps({"type": "error", "error": {"type": error_type, "message": message}}).encode()
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return Answer(status, body, {"content-type": "application/json", "request-id": "req_1", **named})


def _end_to_end(headers):
    return {name.lower(): value for name, value in headers.items() if name.lower() not in _HOP_HEADERS}


def relay(call, upstream):
    connection = HTTPConnection(upstream.removeprefix("http://"), timeout=30)
    try:
        connection.request(call.method, call.path, call.body or None, call.headers)
        response = connection.getresponse()
        return Answer(response.status, response.read(), _end_to_end(response.headers))
    finally:
        connection.close()


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        answer = self.server.respond(Call(self.command, self.path, _end_to_end(self.headers), body))
        if answer is None:
            return
        with suppress(ConnectionError):
            self.send_response(answer.status)
            for name, value in answer.headers.items():
                self.send_header(name, value)
            self.end_headers()
            for chunk in [answer.body] if isinstance(answer.body, bytes) else answer.body:
                self.wfile.write(chunk)

    do_GET = do_POST = do_DELETE = do_PUT = do_HEAD = do_OPTIONS = answer

    def log_message(self, *_):
        pass


@contextmanager
def serving(respond, port=0):
    """`respond` turns a Call into an Answer, or into None to hang up."""
    with ThreadingHTTPServer(("127.0.0.1", port), _Handler) as server:
        server.respond = respond
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


# Below the ports that the system hands out, so that none is taken between the choice and its use.
_PORTS = cycle(range(20_000 + os.getpid() % 100 * 100, 20_100 + os.getpid() % 100 * 100))


def free_port():
    for port in islice(_PORTS, 100):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")
