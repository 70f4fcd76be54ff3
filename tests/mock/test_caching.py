"""The prompt cache, on a clock that the tests move."""

from datetime import UTC, datetime

import pytest

from msgconform.mock_server.core.catalog import Catalog
from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.model.prompt import build_prompt
from msgconform.mock_server.state.prompt_cache import PromptCache
from tests.mock.builders import (
    CLOCK,
    DOCUMENT,
    IMAGE,
    MODEL,
    OLD,
    WEATHER,
    WEB_SEARCH,
    ask,
    assistant,
    call,
    chat,
    result,
    text,
    user,
)
from tests.mock.replies import continued

SMALL_MINIMUM = "claude-opus-5"
LONG = "word " * 600
MARK, HOUR_MARK = {"type": "ephemeral"}, {"type": "ephemeral", "ttl": "1h"}


@pytest.fixture
def advance(http):
    return lambda seconds: http.post("/_mock/clock", json={"advance_seconds": seconds}).raise_for_status()


@pytest.fixture(autouse=True)
def empty_cache(advance):
    advance(3601)


@pytest.fixture
def cached(sdk):
    """Sends a request, and gives the tokens read and written, after checking that the counts add up."""

    def send(body):
        body = {**body, "model": SMALL_MINIMUM} if body["model"] == MODEL else body
        usage = sdk.messages.create(**body).usage
        read, written = usage.cache_read_input_tokens, usage.cache_creation_input_tokens
        prompt = {name: value for name, value in body.items() if name != "max_tokens"}
        assert usage.input_tokens + read + written == sdk.messages.count_tokens(**prompt).input_tokens
        assert sum(usage.cache_creation.to_dict().values()) == written
        return read, written

    return send


def with_system(mark=MARK, prompt="Hi", **fields):
    return ask(prompt, system=[text(LONG, cache_control=mark)], **fields)


def test_a_prefix_is_written_and_then_read_whatever_follows(cached):
    assert cached(with_system()) == (0, 601)
    assert cached(with_system(prompt="Something else")) == (601, 0)
    assert cached(ask(system=LONG)) == (0, 0)


def test_a_stream_reports_the_cache_from_its_start(sdk, cached):
    cached(with_system())
    start, *_, delta, _ = sdk.messages.create(**with_system(model=SMALL_MINIMUM), stream=True)
    assert start.message.usage.cache_read_input_tokens == delta.usage.cache_read_input_tokens == 601


def test_each_model_has_its_own_entries_and_minimum(cached):
    cached(with_system())
    assert cached(with_system(model="claude-fable-5")) == (0, 601)
    assert cached(with_system(model="claude-sonnet-5")) == (0, 0)


@pytest.mark.parametrize(("mark", "lifetime"), [(MARK, 300), (HOUR_MARK, 3600)])
def test_an_entry_expires_unless_a_hit_renews_it(cached, advance, mark, lifetime):
    cached(with_system(mark))
    for _ in range(2):
        advance(lifetime - 30)
        assert cached(with_system(mark)) == (601, 0)
    advance(lifetime)
    assert cached(with_system(mark)) == (0, 601)


def test_both_lifetimes_in_one_request(sdk, cached, advance):
    body = with_system(HOUR_MARK, [text("Hi there", cache_control=MARK)], model=SMALL_MINIMUM)
    written = sdk.messages.create(**body).usage.cache_creation
    assert (written.ephemeral_1h_input_tokens, written.ephemeral_5m_input_tokens) == (601, 5)
    advance(301)
    assert cached(body) == (601, 5)


def test_max_tokens_0_warms_the_cache(cached):
    assert cached(with_system(max_tokens=0)) == (0, 601)
    assert cached(with_system()) == (601, 0)


def test_automatic_caching_follows_a_conversation(sdk, cached):
    body = ask(LONG, model=SMALL_MINIMUM, cache_control=MARK)
    first = sdk.messages.create(**body)
    read, written = cached(continued(body, first, "Go on"))
    assert read == first.usage.cache_creation_input_tokens > 600
    assert written > first.usage.output_tokens


@pytest.mark.parametrize(("added", "hits"), [(19, True), (20, False)])
def test_a_breakpoint_looks_back_over_twenty_positions(cached, added, hits):
    cached(ask([text(LONG)], cache_control=MARK))
    read, _ = cached(ask([text(LONG), *[text("More")] * added], cache_control=MARK))
    assert bool(read) == hits


def test_a_run_of_calls_or_results_is_one_position(cached):
    _, written = cached(ask(LONG, cache_control=MARK))
    ids = [f"toolu_{number}" for number in range(30)]
    body = chat(user(LONG), assistant([*map(call, ids)]), user([*map(result, ids)]), cache_control=MARK)
    assert cached(body)[0] == written


def test_only_breakpoints_are_written(cached):
    cached(ask([text(LONG), text("Monday", cache_control=MARK)]))
    assert cached(ask([text(LONG), text("Tuesday", cache_control=MARK)]))[0] == 0


@pytest.mark.parametrize(
    ("change", "sections_kept"),
    [
        (lambda body: body.update(max_tokens=7, stop_sequences=["x"]), 3),
        (lambda body: body["messages"][0]["content"].append(text("More")), 3),
        (lambda body: body["messages"][0]["content"][0].update(text="Hello"), 2),
        (lambda body: body["messages"][0]["content"].append(IMAGE), 2),
        (lambda body: body.update(tool_choice={"type": "none"}), 2),
        (lambda body: body.update(thinking={"type": "disabled"}), 2),
        (lambda body: body.update(output_config={"effort": "low"}), 2),
        (lambda body: body["system"][0].update(text="Be terse."), 1),
        (lambda body: body["tools"].append(WEB_SEARCH), 1),
        (lambda body: body["messages"][0]["content"].append({**DOCUMENT, "citations": {"enabled": True}}), 1),
        (lambda body: body["tools"].insert(0, CLOCK), 0),
    ],
)
def test_a_change_invalidates_its_section_and_those_after_it(sdk, cached, change, sections_kept):
    body = ask([text("Hi")], system=[text("Be brief.")], tools=[{**WEATHER, "description": LONG}])
    ends = [0]
    for block in (body["tools"][0], body["system"][0], body["messages"][0]["content"][0]):
        block["cache_control"] = MARK
        ends.append(sum(cached(body)))
    change(body)
    usage = sdk.messages.create(**{**body, "model": SMALL_MINIMUM}).usage
    assert usage.cache_read_input_tokens == ends[sections_kept]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"messages": [user("Hi"), assistant("Hello"), user("More")]}, None),
        ({"model": SMALL_MINIMUM}, "model_changed"),
        ({"tools": [CLOCK]}, "tools_changed"),
        ({"system": "Be terse."}, "system_changed"),
        ({"messages": [user("Hello")]}, "messages_changed"),
        ({"tool_choice": {"type": "none"}}, "unavailable"),
        ({"diagnostics": {"previous_message_id": "msg_unknown"}}, "previous_message_not_found"),
    ],
)
def test_diagnostics_name_what_changed(sdk, change, reason):
    body = ask("Hi", system="Be brief.", tools=[WEATHER])
    first = sdk.messages.create(**body, diagnostics={"previous_message_id": None})
    second = sdk.messages.create(**{**body, "diagnostics": {"previous_message_id": first.id}, **change})
    assert first.diagnostics is None
    assert (second.diagnostics and second.diagnostics.cache_miss_reason.type) == reason


def test_a_full_cache_forgets_the_entry_that_was_used_longest_ago():
    cache = PromptCache(Clock(), max_entries=2)

    def is_read(word):
        request = Request(ask(word, cache_control=MARK), Catalog().find(MODEL), OLD, frozenset())
        usage, prefixes = cache.look_up(build_prompt(request), min_tokens=1)
        cache.keep(prefixes)
        return usage.cache_read > 0

    assert [is_read(word) for word in "abacab"] == [False, False, True, False, True, False]


def test_a_clock_with_a_start_moves_only_when_told():
    clock = Clock(datetime(2030, 1, 1, tzinfo=UTC))
    clock.advance(90)
    assert clock.now() == datetime(2030, 1, 1, 0, 1, 30, tzinfo=UTC)


@pytest.mark.parametrize("seconds", [-1, 1e300, "5", True, None])
def test_the_clock_refuses_a_bad_step(http, seconds):
    assert http.post("/_mock/clock", json={"advance_seconds": seconds}).status_code == 400
