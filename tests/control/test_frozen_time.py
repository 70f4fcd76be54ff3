"""The mock inside a test that has stopped the clock."""

import httpx
from freezegun import freeze_time

from msgconform import MessagesMock
from tests.mock.builders import HEADERS, ask

DELAYS = [
    {"tokens_per_second": 1000},
    {"split_bytes": 400},
    {"first_token_seconds": 0.01},
    {"stall_after": 1, "stall_seconds": 0.01},
]


def test_a_reply_that_takes_time_ends_under_freezegun():
    with (
        freeze_time("2030-01-01"),
        MessagesMock() as mock,
        httpx.Client(base_url=mock.url, headers=HEADERS, verify=False, timeout=20) as http,
    ):
        for delay in DELAYS:
            for stream in (False, True):
                mock.reply("Later", **delay)
                assert "Later" in http.post("/v1/messages", json=ask(stream=stream)).text
        assert http.post("/_mock/clock", json={"advance_seconds": 1}).status_code == 200
