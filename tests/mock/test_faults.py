"""The set of faults, their combinations, and the settings that shape the model."""

from pathlib import Path

import pytest
from scripts.faults_page import PAGE, page

from msgconform._cli.main import main
from msgconform._common.errors import MsgconformError
from msgconform._common.profile_files import PROFILES_DIR
from msgconform.mock_server.behaviours.dialects.dialect import load_dialect
from msgconform.mock_server.behaviours.faults import FAULTS, find_faults
from msgconform.mock_server.behaviours.faults.registry import GROUPS
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import ELABORATE, MODEL, ask
from tests.mock.fault_rig import (
    CALL,
    FORCED_CALL,
    MESSAGES,
    TEXT,
    THINKING,
    THOUGHT,
    TWO_CALLS,
    client_of,
    kinds,
    streamed,
)

AWKWARD = [
    ELABORATE,
    TWO_CALLS,
    {**CALL, **THINKING},
    {**THOUGHT, "max_tokens": 1},
    {**FORCED_CALL, "max_tokens": 1},
    {**TEXT, "stop_sequences": ["1"]},
    ask("Search the web for grass", tools=[{"type": "web_search_20250305", "name": "web_search"}]),
    ask(messages=[7, {"content": [None, {"id": 7}]}], thinking=[], system=[{}]),
]


def test_each_fault_is_documented_and_tested():
    assert PAGE.read_text(encoding="utf-8") == page(), "run `make docs`"
    tests = "".join(
        path.read_text(encoding="utf-8") for path in Path(__file__).parent.glob("test_faults_*.py")
    )
    assert [slug for slug in FAULTS if f'"{slug}"' not in tests] == []


def test_no_slug_is_used_twice():
    assert len(FAULTS) == sum(map(len, GROUPS.values()))


@pytest.mark.parametrize("dialect", [path.stem for path in sorted(PROFILES_DIR.glob("*.json"))])
def test_no_fault_trips_over_what_a_dialect_leaves_out(dialect, caplog):
    removed = 'reply_edits={"*.content_block":null,"*.usage":null,"message.content":null,"*.message":null}'
    with client_of(dialect=dialect, dialect_set=(removed,), models=(MODEL,)) as client:
        path = next(at for at, meant in load_dialect(dialect).routes.items() if meant == MESSAGES)
        for slug in [slug for slug, fault in FAULTS.items() if fault.message or fault.events]:
            for body in ({**CALL, **THINKING}, streamed({**CALL, **THINKING})):
                headers = {"x-mock-fault": f"{slug},tokens_per_second=1000000"}
                assert client.post(path, json=body, headers=headers).status_code == 200, slug
    assert not caplog.records


def test_case_order_and_repetition_of_slugs_do_not_matter():
    assert find_faults(["UTF8-Split", "done-sentinel", "utf8-split"]) == find_faults(
        ["done-sentinel", "utf8-split"]
    )


@pytest.mark.parametrize(
    ("slug", "hint"),
    [
        ("done-sentinal", "Did you mean done-sentinel?"),
        ("utf8", "utf8-split"),
        ("", "The faults are adaptive"),
    ],
)
def test_an_unknown_slug_is_refused_with_a_hint(slug, hint, capsys):
    assert main(["mock", "--port", "0", "--fault", "done-sentinel", "--fault", slug]) != 0
    error = capsys.readouterr().err
    assert f'unknown fault "{slug}"' in error
    assert hint in error


@pytest.mark.parametrize(
    "setting",
    [
        {"faults": "done-sentinel"},
        {"tokens_per_second": 0},
        {"tokens_per_second": float("nan")},
        {"unasked_thinking_tokens": -1},
        {"context_window": 0},
    ],
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(MsgconformError, match=next(iter(setting))):
        MockSettings(**setting)


@pytest.mark.parametrize("share", [slice(None), slice(0, None, 2), slice(1, None, 2), slice(0, None, 3)])
def test_faults_combine_without_a_crash(share):
    answering = [slug for slug, fault in FAULTS.items() if not (fault.gate or fault.check or fault.headers)]
    with client_of(*answering[share], tokens_per_second=1e6) as client:
        statuses = {
            client.post(MESSAGES, json=sent).status_code
            for body in AWKWARD
            for sent in (body, streamed(body))
        }
    assert statuses == {200, 400}


@pytest.mark.parametrize("body", [TEXT, FORCED_CALL, {**TEXT, "thinking": {"type": "disabled"}}, THOUGHT])
def test_unasked_thinking_comes_first_and_counts_against_the_limit(body):
    with client_of(unasked_thinking_tokens=500) as client:
        whole = client.post(MESSAGES, json={**body, "max_tokens": 2000}).json()
        cut = client.post(MESSAGES, json={**TEXT, "max_tokens": 100}).json()
    assert kinds(whole["content"]) in (["thinking", "text"], ["thinking", "tool_use"])
    assert 500 <= whole["usage"]["output_tokens_details"]["thinking_tokens"] < 550
    assert (kinds(cut["content"]), cut["stop_reason"]) == (["thinking"], "max_tokens")


@pytest.mark.parametrize("model", [MODEL, "my-own"])
def test_the_context_window_is_listed_and_enforced(model):
    with client_of(context_window=100, models=("my-own",)) as client:
        assert {entry["max_input_tokens"] for entry in client.get("/v1/models").json()["data"]} == {100}
        overflow = client.post(MESSAGES, json=ask("word " * 100, model=model)).json()
        filled = client.post(MESSAGES, json=ask("Count from 1 to 100", model=model)).json()
    assert overflow["error"]["message"].endswith("tokens > 100 maximum")
    assert filled["stop_reason"] == "model_context_window_exceeded"
