"""`msgconform mock --record` as a process."""

import httpx

from msgconform._common.recording import read_recordings
from tests.harness.servers import free_port
from tests.mock.builders import HEADERS, ask
from tests.mock.fault_rig import MESSAGES
from tests.mock.test_command import mock_process


def test_a_killed_recorder_loses_no_finished_exchange(messages_mock, tmp_path):
    file, url = tmp_path / "traffic.jsonl", messages_mock.url
    with mock_process("--record", str(file), "--upstream", url.removeprefix("http://")) as (process, own_url):
        live = httpx.post(
            own_url + MESSAGES, json=ask(stream=True), headers=HEADERS, trust_env=False, verify=False
        )
        process.kill()
    assert [one.response.body for one in read_recordings(file)] == [live.content]


def test_a_mock_that_is_its_own_upstream_says_so(tmp_path):
    file, port = tmp_path / "traffic.jsonl", free_port()
    arguments = ("--port", str(port), "--record", str(file), "--upstream", f"127.0.0.1:{port}")
    with mock_process(*arguments) as (_, own_url):
        response = httpx.post(own_url + MESSAGES, json=ask(), trust_env=False, verify=False)
    assert "leads back to this mock" in response.json()["error"]["message"]
