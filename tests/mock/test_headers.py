"""Response headers: request ids, the account, rate limits and CORS."""

import anthropic
import pytest

from tests.mock.builders import MODEL, ask, user
from tests.mock.own_mock import own_mock

ORIGIN = {"origin": "http://localhost:3000"}
OPT_IN = "anthropic-dangerous-direct-browser-access"


def limits(headers, name):
    return tuple(headers[f"anthropic-ratelimit-{name}-{part}"] for part in ("limit", "remaining", "reset"))


@pytest.mark.parametrize("stream", [False, True])
def test_a_message_reports_its_id_account_and_limits(stream):
    with (
        own_mock() as mock,
        mock.sdk.messages.with_streaming_response.create(**ask(), stream=stream) as response,
    ):
        assert response.headers["request-id"].startswith("req_01")
        assert response.headers["anthropic-workspace-id"].startswith("wrkspc_")
        assert limits(response.headers, "requests") == ("10000", "9999", "2027-01-01T00:00:01Z")
        assert limits(response.headers, "tokens")[:2] == ("12000000", "12000000")


def test_the_workspace_is_the_one_named_and_needs_a_key(http):
    def workspace(**headers):
        sent = {name.replace("_", "-"): value for name, value in headers.items()}
        return http.get("/v1/models", headers=sent).headers.get("anthropic-workspace-id")

    assert workspace(anthropic_workspace_id="wrkspc_01Mine") == "wrkspc_01Mine"
    assert workspace(anthropic_workspace_id=b"\xff") == workspace()
    assert workspace(x_api_key="wrong") is None


def test_by_default_no_rate_is_too_high():
    with own_mock() as mock:
        responses = [mock.http.post("/v1/messages", json=ask("word " * 2000)) for _ in range(3)]
        assert len({limits(response.headers, "input-tokens") for response in responses}) == 1
        assert int(limits(responses[0].headers, "input-tokens")[1]) < 10_000_000


def test_a_request_limit_refuses_and_recovers():
    with own_mock(requests_per_minute=2) as mock:
        create = mock.sdk.messages.with_raw_response.create
        assert [limits(create(**ask()).headers, "requests")[1] for _ in range(2)] == ["1", "0"]
        with pytest.raises(anthropic.RateLimitError, match="2 requests per minute") as caught:
            create(**ask())
        headers = caught.value.response.headers
        assert (headers["retry-after"], headers["x-should-retry"]) == ("30", "true")
        assert limits(headers, "requests") == ("2", "0", "2027-01-01T00:01:00Z")
        counted = mock.sdk.messages.with_raw_response.count_tokens(model=MODEL, messages=[user("Hi")])
        assert not any("ratelimit" in name for name in counted.headers)
        mock.advance(30)
        assert create(**ask()).status_code == 200


@pytest.mark.parametrize("kind", ["input", "output"])
def test_retry_after_is_exact_for_tokens(kind):
    with own_mock(**{f"{kind}_tokens_per_minute": 7}) as mock:

        def post():
            return mock.http.post("/v1/messages", json=ask("Tell me about bees"))

        assert post().status_code == 200
        assert f"7 {kind} tokens per minute" in post().json()["error"]["message"]
        mock.advance(int(post().headers["retry-after"]) - 1)
        assert post().status_code == 429
        mock.advance(1)
        assert post().status_code == 200


def test_a_preflight_needs_no_key(http):
    asked = {"access-control-request-method": "POST", "access-control-request-headers": f"x-api-key,{OPT_IN}"}
    response = http.options("/v1/messages", headers={**ORIGIN, **asked, "x-api-key": ""})
    assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, "*")
    assert response.headers["access-control-allow-headers"] == f"x-api-key,{OPT_IN}"
    assert "POST" in response.headers["access-control-allow-methods"]
    assert "access-control-allow-origin" not in http.options("/_mock/clock", headers=ORIGIN | asked).headers


@pytest.mark.parametrize(("headers", "status"), [({}, 401), ({OPT_IN: "true"}, 200)])
def test_a_browser_must_opt_in_and_can_read_the_answer(http, headers, status):
    response = http.post("/v1/messages", json=ask(stream=True), headers=ORIGIN | headers)
    assert (response.status_code, response.headers["access-control-allow-origin"]) == (status, "*")
