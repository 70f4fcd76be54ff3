"""Starts the servers that are compared, and puts load on them."""

import json
import random
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from itertools import count
from pathlib import Path

from tools import PEERS, Failure, need
from workloads import HEADERS, SMALL, VOCABULARY, encoded

AIMOCK_VERSION = "1.44.0"
FIFTY_WORDS = " ".join(random.Random(0).choices(VOCABULARY, k=50))
CONNECTIONS = 32
START_SECONDS = 30
FIRST_NUMBERS = count(10**8, 10**7 + 19)


@dataclass
class Server:
    port: int
    pid: int
    seconds_to_ready: float

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def cpu_seconds(self):
        tasks = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9

    def megabytes(self, field="VmRSS"):
        """Resident now or, with VmHWM, at the most."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


@dataclass
class Load:
    requests: int
    seconds: float
    failed: int
    """Statuses from 400 on, socket errors and timeouts."""
    cpu_seconds: float
    """Of the server's process."""

    @property
    def rate_per_cpu_second(self):
        return self.requests / self.cpu_seconds

    @property
    def rate(self):
        return self.requests / self.seconds


def mock(*options):
    return serving(lambda port: [sys.executable, "-m", "msgconform", "mock", "--port", port, *options])


@contextmanager
def scripted_mock():
    """It gives the fixed reply that aimock gives."""
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump({"format": 1, "cues": [{"reply": FIFTY_WORDS}]}, file)
        file.flush()
        with mock("--script", file.name) as server:
            yield server


def aimock():
    folder = PEERS / "aimock"
    program = folder / "node_modules/@copilotkit/aimock/dist/cli.js"
    if not program.exists():
        package = f"@copilotkit/aimock@{AIMOCK_VERSION}"
        subprocess.run([need("npm"), "install", "--silent", "--prefix", folder, package], check=True)
    fixtures = folder / "ai.json"
    fixtures.write_text(json.dumps({"fixtures": [{"match": {}, "response": {"content": FIFTY_WORDS}}]}))
    options = ["-h", "127.0.0.1", "-f", fixtures, "--log-level", "warn"]
    return serving(lambda port: [need("node"), program, "-p", port, *options])


@contextmanager
def serving(command_for_port):
    """A server is ready once it has answered a request for a message."""
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        port = placeholder.getsockname()[1]
    command = list(map(str, command_for_port(port)))
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            while not _answers(port):
                if process.poll() is not None or time.perf_counter() - started > START_SECONDS:
                    raise Failure(f"this server did not start: {' '.join(command)}")
                time.sleep(0.002)
            yield Server(port, process.pid, time.perf_counter() - started)
        finally:
            process.terminate()


def _answers(port):
    with suppress(ConnectionError):
        return bool(post(port, encoded(SMALL)))
    return False


def post(port, body, headers=()):
    """The body of the response, which must be a 200."""
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("POST", "/v1/messages", body, {**HEADERS, **dict(headers)})
        response = connection.getresponse()
        content = response.read()
    finally:
        connection.close()
    if response.status != 200:
        raise Failure(f"a request got {response.status}: {content[:300]!a}")
    return content


def load(server, requests, seconds, first_number=None):
    """`requests` are pairs of a body and further headers. No varied prompt is sent twice to one server."""
    with tempfile.NamedTemporaryFile() as file:
        for body, headers in requests:
            lines = "".join(f"{name}: {value}\r\n" for name, value in {**HEADERS, **headers}.items())
            head = f"POST /v1/messages HTTP/1.1\r\nhost: 127.0.0.1\r\n{lines}".encode()
            content = body if isinstance(body, bytes) else encoded(body).encode()
            file.write(b"%d\n%b%d\n%b" % (len(head), head, len(content), content))
        file.flush()
        options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s", Path(__file__).with_name("load.lua")]
        arguments = [file.name, str(first_number or next(FIRST_NUMBERS))]
        command = [need("wrk"), "--timeout", "30s", *options, server.url, "--", *arguments]
        before = server.cpu_seconds()
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    sent, microseconds, failed = map(int, output.splitlines()[-1].split())
    return Load(sent, microseconds / 1e6, failed, server.cpu_seconds() - before)
