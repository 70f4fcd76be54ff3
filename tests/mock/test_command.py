"""`msgconform mock` as a process."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

from msgconform._cli.main import main
from tests.mock.builders import CLOCK, ELABORATE, HEADERS, KEY, WEATHER, ask

BODIES = [
    ask("Tell me about bees"),
    ask("Write a long story", stream=True),
    ask("Weather in Oslo and Lima, and the time in Rome?", tools=[WEATHER, CLOCK], stream=True),
    ELABORATE,
    ask(model="nonesuch"),
]


@contextmanager
def mock_process(*arguments, hash_seed="0"):
    command = [sys.executable, "-m", "msgconform", "mock", "--port", "0", *arguments]
    environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            yield process, process.stdout.readline().rstrip("\n")
        finally:
            process.kill()


def responses(*arguments, hash_seed="0"):
    with (
        mock_process(*arguments, hash_seed=hash_seed) as (_, url),
        httpx.Client(base_url=url, headers=HEADERS, trust_env=False) as http,
    ):
        return [http.post("/v1/messages", json=body) for body in [*BODIES, BODIES[0]]]


def test_the_seed_decides_content_and_the_instance_only_ids():
    first, second = responses(hash_seed="1"), responses(hash_seed="2")
    assert [response.content for response in first] == [response.content for response in second]
    message = first[0].json()
    for same in (first[-1].json(), responses("--instance", "b")[0].json()):
        assert same["id"] != message["id"]
        assert same["content"] == message["content"]
    assert responses("--seed", "1")[0].json()["content"] != message["content"]


def test_options_for_batches_and_rate_limits():
    with (
        mock_process("--batch-seconds", "0", "--requests-per-minute", "1") as (_, url),
        httpx.Client(base_url=url, headers=HEADERS, trust_env=False) as http,
    ):
        assert [http.post("/v1/messages", json=ask()).status_code for _ in range(2)] == [200, 429]
        batch = http.post("/v1/messages/batches", json={"requests": [{"custom_id": "a", "params": ask()}]})
        assert http.get(f"/v1/messages/batches/{batch.json()['id']}").json()["processing_status"] == "ended"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_and_logs_no_key(number):
    with mock_process("--api-key", KEY) as (process, url):
        port = int(re.fullmatch(r"http://127\.0\.0\.1:(\d+)", url)[1])
        with socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall(f"GET /v1/models HTTP/1.1\r\nhost: x\r\nx-api-key : {KEY}\r\n\r\n".encode())
            assert b" 400 " in connection.recv(100)
        process.send_signal(number)
        assert process.communicate(timeout=30) == ("", "")
        assert process.returncode == 0


def test_a_taken_port_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["mock", "--port", str(port)]) == 2
    assert f"cannot listen on '127.0.0.1', port {port}: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--port", "70000"),
        ("--api-key", ""),
        ("--model", ""),
        ("--batch-seconds", "nan"),
        ("--requests-per-minute", "0"),
    ],
)
def test_bad_options_are_explained(capsys, option, value):
    assert main(["mock", "--port", "0", option, value]) == 2
    assert option.removeprefix("--") in capsys.readouterr().err
