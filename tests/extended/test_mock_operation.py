"""`msgconform mock` as a long-lived process."""

import httpx
import pytest

from tests.mock.builders import HEADERS, ask
from tests.mock.test_command import mock_process


def client_for(url):
    return httpx.Client(base_url=url, headers=HEADERS, verify=False, timeout=30)


def test_a_log_that_nobody_reads_holds_up_neither_replies_nor_the_stop():
    with mock_process() as (process, url), client_for(url) as http:
        # Several times what a pipe holds.
        assert {http.post("/v1/messages", json=ask(model="x" * 500)).status_code for _ in range(400)} == {404}
        process.terminate()
        assert process.wait(timeout=30) == 0


def test_it_stops_during_a_stall_and_logs_nothing_if_quiet():
    with mock_process("--quiet") as (process, url), client_for(url) as http:
        stall = {"x-mock-fault": "stall_after=1"}
        with http.stream("POST", "/v1/messages", json=ask(stream=True), headers=stall) as response:
            process.terminate()
            with pytest.raises(httpx.RemoteProtocolError):
                response.read()
        assert (process.communicate(timeout=30), process.returncode) == (("", ""), 0)


def test_the_token_comes_from_the_environment_and_stays_out_of_the_log(monkeypatch):
    monkeypatch.setenv("MSGCONFORM_CONTROL_TOKEN", "open-sesame")
    with mock_process() as (process, url), client_for(url) as http:
        tokens = ("open-sesame", "open-sesam")
        responses = [http.get("/_mock/journal", headers={"x-mock-token": token}) for token in tokens]
        process.terminate()
        [line] = process.communicate(timeout=30)[1].splitlines()
    assert [response.status_code for response in responses] == [200, 401]
    assert "GET /_mock/journal 401" in line
    assert "sesam" not in line


def test_options_for_the_pace():
    options = ("--first-token-seconds", "0.2", "--tokens-per-second", "100")
    with mock_process(*options) as (_, url), client_for(url) as http:
        response = http.post("/v1/messages", json=ask("Write forever", max_tokens=20))
    assert response.elapsed.total_seconds() >= 0.39
