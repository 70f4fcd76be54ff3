"""A replay whose requests differ from the recorded ones, or fail on cue."""

import httpx
import pytest

from msgconform import MessagesMock, MsgconformError
from msgconform._cli.main import main
from msgconform.mock_server.behaviours.replay.ignoring import Ignored
from tests.mock.builders import ask
from tests.mock.fault_rig import MESSAGES, client_of
from tests.mock.test_replay import PING, STOP, complaint, line, saved


def test_ignored_fields_and_patterns_may_differ_and_nothing_else(tmp_path):
    def body(day, digit, order="order", **fields):
        uuid = "-".join(digit * length for length in (8, 4, 4, 4, 12))
        return ask(f"Find {order} {uuid}, run {day}", system=f"Today is 2026-01-{day}.", **fields)

    file = saved(tmp_path, *(line(body(day, "a", top_k=1), day) for day in ("11", "12")))
    ignored = {"ignore_fields": ("top_k",), "ignore_patterns": ("date", "UUID", r"run \d+")}
    with client_of(replay=file, **ignored) as http:
        assert [http.post(MESSAGES, json=body(day, "f")).text for day in ("28", "29")] == ["11", "12"]
        status, words = complaint(http.post(MESSAGES, json=body("28", "f", "invoice")))
    assert status == 404 and "Find invoice <ignored>" in words and "system" not in words


@pytest.mark.parametrize(
    "date",
    ["2026-01-05T10:00:01.5+01:00", "Friday, December 25th, 2026 at 9:05 AM", "5 Jan 2026", "1/5/2026"],
)
def test_a_date_is_ignored_however_it_is_written(date):
    assert Ignored([], ["date"]).removed_from({"body": [f"On {date}."]}) == {"body": ["On <ignored>."]}


@pytest.mark.parametrize("path", ["tools.*.description", "tools.0.description", "tools[*].description"])
def test_a_path_reaches_into_lists(path):
    body = {"description": "kept", "tools": [{"name": "a", "description": "gone"}]}
    assert Ignored([path], []).removed_from({"body": body})["body"] == {**body, "tools": [{"name": "a"}]}


def test_in_order_any_request_gets_the_next_recording_until_none_is_left(tmp_path):
    file = saved(tmp_path, line(ask("A"), "1"), line(ask("B", stream=True), "2"), line(ask("C"), "3"))
    with client_of(replay=file, in_order=True) as http:
        assert http.post(MESSAGES, json=ask("C"), headers={"x-mock-fault": "529"}).status_code == 529
        bodies = [ask("C"), ask("X"), ask("Y", stream=True)]
        assert [http.post(MESSAGES, json=body).text for body in bodies] == ["1", "3", "2"]
        assert "The file has 2 unstreamed" in complaint(http.post(MESSAGES, json=ask()))[1]


def test_failures_strike_on_cue_and_leave_the_recording_for_the_next_try(tmp_path):
    body = ask("Hello", model="unknown-to-the-mock", stream=True)
    file = saved(tmp_path, line(body, (PING + STOP).decode()), line(body, STOP.decode()))
    with MessagesMock(replay=file, environment=False) as mock, httpx.Client(verify=False) as http:
        mock.fail(429, when={"text": "Hello"})
        mock.reply(error_after=1)
        mock.reply(cut_after=1)
        url = mock.url + MESSAGES
        assert http.post(url, json=body).status_code == 429
        assert http.post(url, json=body).content.startswith(PING + b"event: error\n")
        with pytest.raises(httpx.TransportError):
            http.post(url, json=body)
        assert [http.post(url, json=body).content for _ in range(2)] == [PING + STOP, STOP]
        mock.fail(503)
        assert http.post(url, content="not JSON").status_code == 503
        with pytest.raises(MsgconformError, match="only failures on cue"):
            mock.reply("Not recorded.")


def test_a_mock_that_records_takes_no_cues(url, tmp_path):
    with pytest.raises(MsgconformError, match="takes no cues"):
        MessagesMock(record=tmp_path / "new.jsonl", upstream=url).fail()


def test_the_results_of_a_batch_are_recorded_and_replayed_through_the_mock(tmp_path):
    def results(**options):
        with MessagesMock(environment=False, **options) as mock:
            batches = mock.client().messages.batches
            batch = batches.create(requests=[{"custom_id": "a", "params": ask()}])
            assert batches.retrieve(batch.id).results_url.startswith(f"{mock.url}/v1/")
            return list(batches.results(batch.id))

    with MessagesMock(batch_seconds=0, environment=False) as upstream:
        live = results(record=tmp_path / "batch.jsonl", upstream=upstream.url)
    assert results(replay=tmp_path / "batch.jsonl", mount="/api") == live != []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--ignore-pattern", "("], "unterminated subpattern"),
        (["--ignore-pattern", "x*"], "matches an empty text"),
        (["--ignore-field", "a..b"], "needs a path"),
    ],
)
def test_a_bad_option_is_explained(tmp_path, capsys, options, words):
    assert main(["mock", "--port", "0", "--replay", str(saved(tmp_path, line(ask()))), *options]) == 2
    assert words in capsys.readouterr().err


def test_a_way_of_matching_needs_a_replay(capsys):
    assert main(["mock", "--port", "0", "--in-order"]) == 2
    assert "--replay" in capsys.readouterr().err
