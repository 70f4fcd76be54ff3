"""Every short way that the mock takes for speed gives what the long way does."""

import json
import random
import re
from contextlib import contextmanager

import pytest

from msgconform.mock_server import express
from msgconform.mock_server.api.headers import KNOWN_BETAS
from msgconform.mock_server.api.rendering import sse
from msgconform.mock_server.api.rendering.events import delta_events
from msgconform.mock_server.api.routes import messages
from msgconform.mock_server.api.validation import checks as pipeline
from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.api.validation.repeats import Repeats
from msgconform.mock_server.app import create_app
from msgconform.mock_server.core import memo
from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.model import ngram
from msgconform.mock_server.model.dice import Dice
from msgconform.mock_server.model.tokenizer import TOKEN, count_tokens, tokenize
from msgconform.mock_server.model.triggers import IN_EVERY_TRIGGER, Trigger
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state import rate_limits
from tests.mock.builders import CLOCK, ELABORATE, WEATHER, ask
from tests.mock.own_mock import START
from tests.mock.raw_clients import exchange, request_bytes

CHAT = [
    {"role": "user", "content": "My cat is Tom."},
    {"role": "assistant", "content": [{"type": "text", "text": "Noted."}]},
    {"role": "user", "content": "Who is my cat?"},
]
EVERY_BETA = {"anthropic-beta": ",".join(sorted(KNOWN_BETAS))}
LONG = "Be kind. " * 2000
MARK = {"type": "ephemeral"}
BODIES = [
    ask("Tell me about bees"),
    ask('Say: "a",\\ \u00e9\n  b', stream=True),
    ask("Write a long story", max_tokens=50, stream=True),
    ask("Count from 1 to 3", max_tokens=5),
    ask("Count from 1 to 3", max_tokens=4),
    ask("Hi", max_tokens=0),
    ask(Trigger.LATE_REFUSAL),
    ask(messages=CHAT, system=LONG, temperature=0.5),
    ask(messages=CHAT[:2]),
    ask(messages=[CHAT[0], CHAT[2]]),
    ask(messages=CHAT, system=LONG, cache_control=MARK),
    ask("Weather in Oslo and Lima, and the time in Rome?", tools=[WEATHER, CLOCK], stream=True),
    ask(tools=[WEATHER, WEATHER]),
    ask(tools=[{**WEATHER, "novel": 1}]),
    ask(tools=[{**WEATHER, "input_schema": {"type": "object", "required": 1}}]),
    ask(messages=[{"role": "user", "content": [{"type": "text", "text": " "}]}]),
    ask(model="nonesuch"),
    ELABORATE,
]


def transcript():
    """Twice over, so that the second round meets what the first left behind."""
    with running_mock(MockSettings(clock=Clock(START))) as url:
        responses = [exchange(url, body, headers) for headers in ({}, EVERY_BETA) for body in BODIES]
    return [(status, headers | {"date": None}, content) for status, headers, content in responses]


@contextmanager
def long_ways():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(express.Express, "recognise", lambda *_: None)
        patch.setattr(messages, "write_plain", lambda *_: None)
        patch.setattr(memo.MEMO, "recall", lambda parts, make: list(map(make, parts)))
        patch.setattr(pipeline, "_plan", lambda operation, _: operation.checks)
        patch.setattr(sse, "_deltas", delta_events)
        yield


def test_responses_are_the_same_by_the_long_ways(monkeypatch):
    answered, answer = [], express.Express.answer
    monkeypatch.setattr(
        express.Express, "answer", lambda *given: answered.append(answer(*given)) or answered[-1]
    )
    short = transcript()
    assert sum(map(any, answered)) > len(BODIES)
    with long_ways():
        assert transcript() == short


def test_requests_that_arrive_together_are_answered_as_if_in_turn():
    def answers(group_size):
        server = express.Express(create_app(MockSettings(clock=Clock(START), requests_per_minute=20)))
        requests = []
        for data in map(request_bytes, BODIES * 2):
            head, start, _ = server.recognise(data)
            requests.append((head, data[start:]))
        groups = (requests[at : at + group_size] for at in range(0, len(requests), group_size))
        return [
            response and re.sub(b"Date: .*", b"", response)
            for group in groups
            for response in server.answer(group)
        ]

    alone = answers(1)
    assert sum(map(bool, alone)) == 20
    assert answers(len(alone)) == alone


HISTORY = [{"role": role, "content": f"\u00e9 {LONG[:600]}"} for role in ("user", "assistant")]
REPEATING = json.dumps(
    ask(messages=HISTORY + CHAT, system=LONG[:600], tools=[WEATHER] * 5), ensure_ascii=False
)


@pytest.mark.parametrize(
    "later",
    [
        REPEATING,
        REPEATING.replace("Tom", "Tim"),
        REPEATING.replace('"assistant"', '"user"', 1),
        f'{{"inside": {REPEATING}}}',
        f'{{"inside": [{REPEATING}], "messages": [], "tools": 1}}',
        REPEATING[:-1] + ', "tools": [], "messages": 1}',
        REPEATING[:-1],
        REPEATING.replace('"tools"', '"x": "\\"tools"'),
    ],
    ids=["same", "new end", "new middle", "nested", "shadowed", "overridden", "cut short", "in a string"],
)
def test_a_body_with_repeated_parts_parses_as_it_would_alone(later):
    def outcome(parse):
        try:
            return json.dumps(parse(later.encode()))
        except ApiError as error:
            return error.message

    parser = Repeats()
    _, second, third = (parser.parse(REPEATING.encode()) for _ in range(3))
    assert second["tools"] is third["tools"] and second["messages"][0] is third["messages"][0]
    assert outcome(parser.parse) == outcome(parser.parse) == outcome(parse_json_object)


def test_a_new_message_after_a_repeated_history_is_still_validated(url):
    statuses = [
        exchange(url, ask(messages=[*HISTORY, {"role": role, "content": "Hi"}]))[0]
        for role in ["user"] * 3 + ["robot"]
    ]
    assert statuses == [200, 200, 200, 400]


def test_the_journal_has_each_request_its_own_length_and_no_key(messages_mock):
    bodies = [ask("Say 'sk-a-secret-key'" + "!" * count) for count in (1, 20)]
    for body in bodies:
        exchange(messages_mock.url, body, {"x-api-key": "sk-a-secret-key"})
    first, second = entries = messages_mock.requests
    assert int(second.headers["content-length"]) == int(first.headers["content-length"]) + 19
    assert first.reply["content"][0]["text"] == "***"
    assert "secret" not in repr(entries)


def test_unknown_keys_are_dropped_from_every_slice(http):
    def conversation(**extra):
        blocks = [{"type": "text", "text": f"Fact {number}.", **extra} for number in range(250)]
        return ask(messages=[{"role": "user", "content": blocks, **extra}] * 2, system=blocks, **extra)

    beta = {"anthropic-beta": "novel"}
    plain, odd = (
        http.post("/v1/messages", json=conversation(**x), headers=beta) for x in ({}, {"new": "a b"})
    )
    assert (odd.json()["usage"], odd.json()["content"]) == (plain.json()["usage"], plain.json()["content"])


def test_counting_and_splitting_agree_with_the_pattern():
    dice = random.Random(0)
    texts = [
        "".join(
            char * dice.choice([1, 1, 2, dice.randint(3, 18)])
            for char in dice.choices("aZ0.-  \n\t\u00e9\U0001f600", k=40)
        )
        for _ in range(500)
    ]
    for text in texts + [re.sub(" +", " ", text) for text in texts]:
        assert tokenize(text) == TOKEN.findall(text)
        assert count_tokens(text) == len(TOKEN.findall(text))


@pytest.mark.parametrize("longest", [5, ngram.MAX_SENTENCE_WORDS])
def test_a_sentence_is_as_if_picked_word_by_word(monkeypatch, longest):
    monkeypatch.setattr(ngram, "MAX_SENTENCE_WORDS", longest)
    followers, quick_dice, dice = ngram._followers(), Dice(b"seed"), Dice(b"seed")
    for _ in range(200):
        words = ["", ""]
        while len(words) - 2 < longest and (word := dice.pick(followers[words[-2], words[-1]])):
            words.append(word)
        assert ngram.sentence(quick_dice) == " ".join(words[2:]).rstrip(",.") + "."


def test_every_trigger_has_the_common_part():
    assert all(IN_EVERY_TRIGGER in trigger for trigger in Trigger)


def test_like_amounts_report_the_same():
    report = rate_limits._nominal_headers.__wrapped__
    for amount in (step + off for step in range(0, 34_500, 500) for off in (0, 1, 334, 499)):
        like = rate_limits._like(amount)
        assert report((1, like, like), 0) == report((1, amount, amount), 0)


def test_the_memos_keep_within_their_bounds():
    parts, words = memo.Memo(), memo.WordMemo(str.upper)
    for number in range(2 * memo.MAX_WORDS):
        assert parts.recall([f"{number:1000}"], len) == [1000]
        assert words[f"w{number}"] == f"W{number}"
    assert sum(map(len, parts._known[len])) <= memo.MAX_MEMO_BYTES
    assert len(words) <= memo.MAX_WORDS
