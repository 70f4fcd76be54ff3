"""Message batches through their whole life."""

import time
from datetime import timedelta

import anthropic
import pytest

from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.state import batches as store
from tests.mock.builders import ask
from tests.mock.own_mock import START, own_mock

PATH = "/v1/messages/batches"
DAY = 24 * 3600


def requests(*bodies):
    return [{"custom_id": f"r{number}", "params": body} for number, body in enumerate(bodies)]


def results_of(batches, batch):
    return {line.custom_id: line.result for line in batches.results(batch.id)}


def counts(batch):
    return {name: count for name, count in batch.request_counts if count}


def polled(batches, batch):
    deadline = time.monotonic() + 30
    while (batch := batches.retrieve(batch.id)).processing_status != "ended":
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return batch


@pytest.mark.parametrize("beta", [False, True])
def test_a_batch_from_creation_to_deletion(beta):
    with own_mock() as mock:
        batches = (mock.sdk.beta if beta else mock.sdk).messages.batches
        batch = batches.create(requests=requests(ask("Count from 1 to 3"), ask(model="nonesuch")))
        assert (batch.processing_status, batch.results_url) == ("in_progress", None)
        assert (batch.created_at, batch.expires_at) == (START, START + timedelta(days=1))
        mock.advance(1.5)
        assert counts(batches.retrieve(batch.id)) == {"processing": 2}
        assert mock.http.get(f"{PATH}/{batch.id}/results").status_code == 404
        with pytest.raises(anthropic.BadRequestError, match="until it has ended"):
            batches.delete(batch.id)

        mock.advance(60)
        batch = batches.retrieve(batch.id)
        assert (batch.processing_status, batch.ended_at) == ("ended", START + timedelta(seconds=2))
        assert counts(batch) == {"succeeded": 1, "errored": 1}
        results = results_of(batches, batch)
        assert results["r0"].message.content[0].text == "1, 2, 3"
        assert results["r0"].message.usage.service_tier == "batch"
        assert results["r1"].error.error.type == "not_found_error"
        with pytest.raises(anthropic.BadRequestError, match="already ended"):
            batches.cancel(batch.id)

        assert batches.delete(batch.id).message_batch_id == batch.id
        with pytest.raises(anthropic.NotFoundError):
            batches.retrieve(batch.id)


def test_a_large_batch_ends_in_real_time_for_a_client_that_only_polls():
    with own_mock(clock=Clock(), batch_seconds=0) as mock:
        batches = mock.sdk.messages.batches
        batch = batches.create(requests=requests(*(ask(f"Say 'n{number}'") for number in range(250))))
        assert batch.processing_status == "in_progress"
        results = results_of(batches, polled(batches, batch))
        assert {key: result.message.content[0].text for key, result in results.items()} == {
            f"r{number}": f"n{number}" for number in range(250)
        }
        assert len({result.message.id for result in results.values()}) == 250


def test_canceling_keeps_what_was_done():
    with own_mock(batch_seconds=400) as mock:
        batches = mock.sdk.messages.batches
        batch = batches.create(requests=requests(*[ask()] * 4))
        mock.advance(100)
        canceling = batches.cancel(batch.id)
        assert (canceling.processing_status, counts(canceling)) == ("canceling", {"processing": 4})
        mock.advance(0.5)
        assert batches.cancel(batch.id).cancel_initiated_at == START + timedelta(seconds=100)
        mock.advance(0.5)
        assert counts(batches.retrieve(batch.id)) == {"succeeded": 1, "canceled": 3}
        assert results_of(batches, batch)["r3"].type == "canceled"


def test_a_slow_batch_expires_and_is_later_archived():
    with own_mock(batch_seconds=2 * DAY) as mock:
        batches = mock.sdk.messages.batches
        batch = batches.create(requests=requests(ask(), ask()))
        mock.advance(28 * DAY)
        batch = batches.retrieve(batch.id)
        assert (batch.ended_at, batch.archived_at) == (batch.expires_at, None)
        assert {key: result.type for key, result in results_of(batches, batch).items()} == {
            "r0": "succeeded",
            "r1": "expired",
        }
        mock.advance(DAY)
        assert batches.retrieve(batch.id).archived_at == START + timedelta(days=29)
        with pytest.raises(anthropic.NotFoundError, match="has no available results"):
            batches.results(batch.id)


def test_each_request_is_validated_by_itself():
    long_output = ask(model="claude-opus-5", max_tokens=300_000)
    faults = {
        "stream: ": ask(stream=True),
        "speed: ": ask(speed="fast"),
        "max_tokens: 0": ask(max_tokens=0),
        "model: Field required": {},
        "temperature: Extra inputs": ask(temperature=1),
        "max_tokens: 300000 > 128000": {**long_output, "model": "claude-opus-5-6"},
    }
    with own_mock(batch_seconds=0) as mock:
        batches, betas = mock.sdk.beta.messages.batches, ["output-300k-2026-03-24"]
        batch = batches.create(requests=requests(*faults.values(), long_output), betas=betas)
        *failed, last = (result for _, result in sorted(results_of(batches, batch).items()))
        assert [
            result.error.error.message[: len(start)] for result, start in zip(failed, faults, strict=True)
        ] == [*faults]
        assert last.type == "succeeded"
        with pytest.raises(anthropic.BadRequestError, match="300000 > 128000"):
            mock.sdk.beta.messages.create(**long_output, betas=betas, timeout=30)


@pytest.mark.parametrize(
    ("body", "start"),
    [
        ({}, "requests: Field required"),
        ({"requests": []}, "requests: List should have at least 1 item"),
        ({"requests": [{"custom_id": "a b", "params": {}}]}, "requests.0.custom_id: String should match"),
        ({"requests": [{"custom_id": "a"}]}, "requests.0.params: Field required"),
        ({"requests": requests(ask()) * 2}, "requests: `custom_id`s must be unique"),
    ],
)
def test_refused_batches(http, body, start):
    response = http.post(PATH, json=body)
    assert response.status_code == 400
    assert response.json()["error"]["message"].startswith(start)


def test_batches_can_be_deleted_while_paging():
    with own_mock(batch_seconds=0) as mock:
        batches = mock.sdk.messages.batches
        ids = [batches.create(requests=requests(ask())).id for _ in range(5)]
        assert [batch.id for batch in batches.list(before_id=ids[0], limit=2).data] == [ids[2], ids[1]]
        assert [batches.delete(batch.id).id for batch in batches.list(limit=2)] == ids[::-1]
        assert batches.list().data == []


def test_the_results_url_names_the_mock_as_the_client_reached_it():
    with own_mock(batch_seconds=0) as mock:
        path = f"{PATH}/{mock.sdk.messages.batches.create(requests=requests(ask())).id}"
        proxied = mock.http.get(path, headers={"host": "mock.test:8443", "x-forwarded-proto": "https"})
        assert proxied.json()["results_url"] == f"https://mock.test:8443{path}/results"


def test_a_full_store_refuses_until_an_ended_batch_can_be_forgotten(monkeypatch):
    monkeypatch.setattr(store, "MAX_BATCHES", 2)
    with own_mock() as mock:
        batches = mock.sdk.messages.batches
        _, second = (batches.create(requests=requests(ask())) for _ in range(2))
        with pytest.raises(anthropic.RateLimitError):
            batches.create(requests=requests(ask()))
        mock.advance(2)
        third = batches.create(requests=requests(ask()))
        assert [batch.id for batch in batches.list()] == [third.id, second.id]


def test_results_beyond_the_room_for_them_are_errors():
    with own_mock(batch_seconds=0, max_stored_bytes=3000) as mock:
        batches = mock.sdk.messages.batches
        batch = batches.create(requests=requests(ask("Write forever", max_tokens=5000), ask()))
        results = results_of(batches, batch)
        assert (results["r0"].error.error.type, results["r1"].type) == ("rate_limit_error", "succeeded")
