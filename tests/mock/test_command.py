"""`msgconform mock` as a process."""

import asyncio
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
from msgconform._cli.mock_child import run_child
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


def test_a_command_finds_the_mock_has_stdout_to_itself_and_gets_our_signals():
    program = """
import os, time, urllib.request as http
headers = {"x-api-key": os.environ["ANTHROPIC_API_KEY"], "anthropic-version": "2023-06-01"}
status = http.urlopen(http.Request(os.environ["ANTHROPIC_BASE_URL"] + "/v1/models", headers=headers)).status
print(status, flush=True)
time.sleep(60)
"""
    options = ("--api-key", KEY, "--mount", "/api")
    with mock_process(*options, "--", sys.executable, "-Sc", program) as (process, printed):
        process.terminate()
        rest, log = process.communicate(timeout=30)
    assert (printed, rest, process.returncode) == ("200", "", 128 + signal.SIGTERM)
    assert "GET /api/v1/models 200" in log


@pytest.mark.parametrize("words", [["--"], ["--", ""], ["npm", "test"]])
def test_a_command_stands_after_two_dashes(capsys, words):
    assert main(["mock", *words]) == 2
    assert "msgconform mock -- npm test" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (["sh", "-c", "exit 7"], 7, ""),
        (["npm test"], 127, "cannot run 'npm test': no such command; give its arguments as separate words"),
        ([__file__], 126, "Permission denied"),
    ],
)
def test_the_status_is_that_of_a_shell(capsys, words, status, said):
    assert asyncio.run(run_child(words, {})) == status
    assert said in capsys.readouterr().err
