"""Sends one request to a plain mock and to a faulty one, and reads the raw replies."""

import json
from contextlib import contextmanager

import httpx

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import HEADERS, WEATHER, ask

MESSAGES, COUNT = "/v1/messages", "/v1/messages/count_tokens"
THINKING = {"thinking": {"type": "enabled", "budget_tokens": 1024}, "max_tokens": 2000}
TEXT = ask("Count from 1 to 30")
THOUGHT = ask("Count from 1 to 30", **THINKING)
CALL = ask("What is the weather in Oslo?", tools=[WEATHER])
FORCED_CALL = {**CALL, "tool_choice": {"type": "any"}}
TWO_CALLS = ask("What is the weather in Oslo and Lima?", tools=[WEATHER], tool_choice={"type": "any"})


@contextmanager
def client_of(*faults, **settings):
    with (
        running_mock(MockSettings(faults=faults, **settings)) as url,
        httpx.Client(base_url=url, headers=HEADERS, trust_env=False, verify=False) as client,
    ):
        yield client


def compare(slug, *bodies, path=MESSAGES, headers=None, **settings):
    """The plain and the faulty response to the last body. Both mocks are new, so their ids agree."""
    responses = []
    for faults in ((), (slug,)):
        with client_of(*faults, **settings) as client:
            responses.append([client.post(path, json=body, headers=headers) for body in bodies][-1])
    return responses


def compare_json(slug, *bodies, **options):
    responses = compare(slug, *bodies, **options)
    assert [response.status_code for response in responses] == [200, 200], responses[-1].text
    return [response.json() for response in responses]


def compare_events(slug, body):
    return [events_of(response) for response in compare(slug, streamed(body))]


def assert_untouched(slug, *bodies, **options):
    with client_of() as plain, client_of(slug) as faulty:
        for body in bodies:
            right, got = (client.post(MESSAGES, json=body, **options) for client in (plain, faulty))
            assert (got.status_code, got.text) == (200, right.text)


def streamed(body):
    return {**body, "stream": True}


def events_of(response):
    assert response.status_code == 200, response.text
    return [json.loads(line[6:]) for line in response.text.split("\n") if line.startswith("data: ")]


def outline(events):
    """The block events in short, such as `start0 delta0 stop0`, with a run of deltas as one."""
    steps = []
    for event in events:
        if "index" in event:
            step = f"{event['type'].removeprefix('content_block_')}{event['index']}"
            steps += [] if steps[-1:] == [step] else [step]
    return " ".join(steps)


def joined(events, field):
    return "".join(event.get("delta", {}).get(field, "") for event in events)


def openings(events):
    return [event["content_block"] for event in events if "content_block" in event]


def kinds(blocks):
    return [block["type"] for block in blocks]
