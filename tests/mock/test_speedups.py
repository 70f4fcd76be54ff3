"""Caches and quick ways to count change how long a reply takes, and nothing else."""

import random
import re

import pytest

from msgconform.mock_server.api.headers import KNOWN_BETAS
from msgconform.mock_server.api.validation.checks import CREATE_MESSAGE
from msgconform.mock_server.core import bounded, fragments
from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.model import ngram
from msgconform.mock_server.model.seeded_random import SeededRandom
from msgconform.mock_server.model.tokenizer import TOKEN, count_tokens, tokenize
from msgconform.mock_server.model.triggers import Trigger
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state import rate_limits
from tests.mock.builders import CLOCK, ELABORATE, WEATHER, ask
from tests.mock.own_mock import START
from tests.mock.raw_clients import exchange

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


def test_responses_are_the_same_without_the_cache_and_with_every_check(monkeypatch):
    with_cache = transcript()
    monkeypatch.setattr(fragments, "MAX_FRAGMENT_BYTES", 0)
    monkeypatch.setitem(vars(CREATE_MESSAGE), "checks_for", lambda _: CREATE_MESSAGE.checks)
    assert transcript() == with_cache


def test_a_change_to_a_request_does_not_reach_the_cache():
    cache, first = fragments.FragmentCache(), fragments.cached(lambda tools: tools[0])
    tools = [{"name": "a"}]
    remembered = first(cache.find(tools))
    tools[0]["name"] = "b"
    assert first(cache.find(tools)) == {"name": "b"}
    assert first(cache.find([{"name": "a"}])) is remembered
    assert remembered == {"name": "a"}


HISTORY = [{"role": role, "content": f"\u00e9 {LONG[:600]}"} for role in ("user", "assistant")]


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
    rng = random.Random(0)
    texts = [
        "".join(
            char * rng.choice([1, 1, 2, rng.randint(3, 18)])
            for char in rng.choices("aZ0.-  \n\t\u00e9\U0001f600", k=40)
        )
        for _ in range(500)
    ]
    for text in texts + [re.sub(" +", " ", text) for text in texts]:
        assert tokenize(text) == TOKEN.findall(text)
        assert count_tokens(text) == len(TOKEN.findall(text))


@pytest.mark.parametrize("longest", [5, ngram.MAX_SENTENCE_WORDS])
def test_a_sentence_is_as_if_picked_word_by_word(monkeypatch, longest):
    monkeypatch.setattr(ngram, "MAX_SENTENCE_WORDS", longest)
    followers, quick_rng, rng = ngram._followers(), SeededRandom(b"seed"), SeededRandom(b"seed")
    for _ in range(200):
        words = ["", ""]
        while len(words) - 2 < longest and (word := rng.pick(followers[words[-2], words[-1]])):
            words.append(word)
        assert ngram.sentence(quick_rng) == " ".join(words[2:]).rstrip(",.") + "."


def test_like_amounts_report_the_same():
    for amount in (step + off for step in range(0, 34_500, 500) for off in (0, 1, 334, 499)):
        like = rate_limits._like(amount)
        assert rate_limits._nominal_headers(like, like, 0) == rate_limits._nominal_headers(amount, amount, 0)


def test_a_bounded_map_forgets_what_was_put_longest_ago():
    held = bounded.BoundedMap(max_items=3, max_size=10)
    for key in "abcad":
        held.put(key, None, 2)
    assert (list(held), held.size, held.dropped) == (["c", "a", "d"], 6, 1)
    held.resize("a", 7)
    held.resize("b", 7)
    assert (list(held), held.size) == (["a", "d"], 9)
    held.remove_where("a".__eq__)
    assert (list(held), held.size) == (["d"], 2)


def test_the_caches_keep_within_their_bounds():
    parts, words = fragments.FragmentCache(), bounded.WordCache(str.upper)
    for number in range(2 * bounded.MAX_WORDS):
        parts.find(f"{number:1000}")
        assert words[f"w{number}"] == f"W{number}"
    assert words["long" * 20] not in map(str.upper, words)
    assert sum(map(len, parts._known)) <= fragments.MAX_CACHE_BYTES
    assert len(words) == bounded.MAX_WORDS
