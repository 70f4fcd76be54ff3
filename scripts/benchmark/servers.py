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
from itertools import chain, count
from pathlib import Path

from tools import PEERS, Failure, need
from workloads import HEADERS, SMALL, VOCABULARY, encoded

AIMOCK_VERSION = "1.44.0"
FIFTY_WORDS = " ".join(random.Random(0).choices(VOCABULARY, k=50))
CONNECTIONS = 32
START_SECONDS = 30
_first_numbers = count(10**8, 10**7)


@dataclass
class Server:
    port: int
    pid: int
    seconds_to_ready: float

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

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

    @property
    def rate(self):
        return self.requests / self.seconds


def mock(*options):
    return serving(lambda port: [sys.executable, "-m", "msgconform", "mock", "--port", port, *options])


def bare_aiohttp():
    return serving(lambda port: [sys.executable, Path(__file__).with_name("bare.py"), port, FIFTY_WORDS])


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


def post(port, body):
    """The body of the response, which must be a 200."""
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("POST", "/v1/messages", body, HEADERS)
        response = connection.getresponse()
        content = response.read()
    finally:
        connection.close()
    if response.status != 200:
        raise Failure(f"a request got {response.status}: {content[:300]!a}")
    return content


def load(server, body, seconds, headers=()):
    """No prompt is sent twice, in this load or another."""
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(encoded(body))
        file.flush()
        options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s", Path(__file__).with_name("load.lua")]
        arguments = [file.name, str(next(_first_numbers)), *chain(*{**HEADERS, **dict(headers)}.items())]
        command = [need("wrk"), *options, f"{server.url}/v1/messages", "--", *arguments]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    requests, microseconds, failed = map(int, output.splitlines()[-1].split())
    return Load(requests, microseconds / 1e6, failed)
