"""Who may use the control routes."""

import httpx
import pytest

from msgconform.mock_server.behaviours.control import Control, is_loopback
from msgconform.mock_server.pipeline import Pipeline
from msgconform.mock_server.server import serving
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import HEADERS, ask

GUARDED = [
    route
    for route in Control(Pipeline(MockSettings()).scripts).routes
    if route.path not in ("/_mock/health", "/openapi.json")
]
BODIES = {"/_mock/script": {"format": 1}, "/_mock/clock": {"advance_seconds": 1}}


def statuses(http, headers=None):
    assert http.get("/_mock/health", headers=headers).json() == {"status": "ok"}
    return {
        http.request(r.method, r.path, json=BODIES.get(r.path), headers=headers).status_code for r in GUARDED
    }


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"host": "LocalHost:1", "sec-fetch-site": "none"}, 200),
        ({"host": "[::1]:1"}, 200),
        ({"origin": "https://example.com", "anthropic-dangerous-direct-browser-access": "true"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"host": "127.0.0.1.example.com"}, 403),
    ],
)
def test_a_web_page_is_kept_out(http, headers, status):
    assert statuses(http, headers) == {status}


@pytest.mark.parametrize(
    ("token", "headers", "status"),
    [
        (None, {}, 403),
        (None, {"x-mock-token": ""}, 403),
        ("sesame", {}, 401),
        ("sesame", {"x-mock-token": b"\xff"}, 401),
        ("sesame", {"x-mock-token": "sesame", "host": "mock.example"}, 200),
        ("sesame", {"x-mock-token": "sesame", "origin": "https://example.com"}, 403),
    ],
)
def test_beyond_loopback_they_need_a_token(monkeypatch, token, headers, status):
    monkeypatch.setattr(serving, "is_loopback", lambda address: False)
    with (
        serving.running_mock(MockSettings(control_token=token)) as url,
        httpx.Client(base_url=url, headers=HEADERS, verify=False) as http,
    ):
        assert statuses(http, headers) == {status}
        assert http.post("/v1/messages", json=ask()).status_code == 200


def test_which_addresses_are_loopback():
    addresses = ("127.0.0.2", "::1", "0.0.0.0", "::", "192.0.2.1")
    assert list(map(is_loopback, addresses)) == [True, True, False, False, False]


def test_control_calls_leave_the_ids_of_replies_alone():
    def first_id(checks):
        with serving.running_mock() as url, httpx.Client(base_url=url, headers=HEADERS, verify=False) as http:
            for _ in range(checks):
                http.get("/_mock/health")
            return http.post("/v1/messages", json=ask()).json()["id"]

    assert first_id(0) == first_id(2)
