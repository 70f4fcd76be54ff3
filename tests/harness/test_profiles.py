"""Profiles, and users' own fixtures."""

import json
from dataclasses import replace

import pytest

from msgconform import MsgconformError
from msgconform._common.profile_files import PROFILES_DIR
from msgconform._common.schema_check import misfits
from msgconform.harness.target.settings import read_settings
from msgconform.harness.verdicts.profile import load_profile
from msgconform.reports.html import render_html
from msgconform.reports.terminal import render_terminal
from tests.harness.judging import rule_named, run, with_status
from tests.harness.servers import error, relay, serving


@pytest.fixture
def saved(tmp_path):
    def saved(name="mine.json", encoding="utf-8", **fields):
        (tmp_path / name).write_text(json.dumps({"format": 1, **fields}, indent=1), encoding, newline="\r\n")
        return tmp_path / name

    return saved


@pytest.fixture
def unfinished_url(mock_url):
    def unfinished(call):
        answer = relay(call, mock_url)
        return replace(answer, body=answer.body.partition(b"event: message_stop")[0])

    with serving(unfinished) as url:
        yield url


@pytest.mark.parametrize("name", ["fireworks", "Mullama", "hatz"])
def test_a_bundled_profile_loads_and_names_its_source(name):
    assert load_profile(name).name == name.lower()
    assert "was not run" in json.loads((PROFILES_DIR / f"{name.lower()}.json").read_bytes())["source"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_waived_failure_is_shown_and_fails_nothing(unfinished_url, saved, encoding):
    waiver = {"rule": "stream.ends-with-message-stop", "reason": "known since May"}
    result = run(unfinished_url, "stream::plain-text", profile=saved(encoding=encoding, waive=[waiver]))
    rule = rule_named(result, waiver["rule"])
    assert (rule.status, rule.reason, rule.findings, len(rule.waived)) == ("waived", waiver["reason"], [], 2)
    assert (result.passed, result.profile) == (True, "mine")
    assert "1 must rule waived" in render_terminal(result)
    assert "known since May" in render_html(result)
    assert misfits("result.json", result.to_json()) == []


def test_a_waiver_for_one_case_leaves_the_others(unfinished_url, saved):
    waiver = {"rule": "stream.ends-with-message-stop", "reason": "known", "cases": ["basics::*"]}
    result = run(unfinished_url, "stream::plain-text", profile=saved(waive=[waiver]))
    assert [finding.exchange for finding in result.failures[0].findings] == ["stream::plain-text#3"]


def test_what_a_product_lacks_is_not_sent(mock_url, saved):
    calls = []
    with serving(lambda call: calls.append(call) or relay(call, mock_url)) as url:
        result = run(
            url,
            "prompt::images",
            "count::*",
            profile=saved(lacks={"images": "blind", "count-tokens": "none"}),
        )
    assert with_status(result, "unsupported") >= {"accepts.images", "prompt.image-arrives", "count.shape"}
    assert not [call for call in calls if b"base64" in call.body or "count" in call.path]


def test_a_product_is_held_to_its_promises(mock_url):
    result = run(mock_url, "promises::*", "auth::bad-keys", profile="fireworks")
    expected = [finding.expected for finding in rule_named(result, "promise.features-accepted").findings]
    assert "HTTP 200 for a request without max_tokens" in expected
    assert len(expected) == 4
    assert rule_named(result, "auth.wrong-key-is-401").status == "fail"
    assert rule_named(result, "promise.final-delta-has-all-usage").status == "pass"


def test_a_profile_can_move_the_model_list(mock_url):
    def gateway(call):
        paths = {"/v1/chat/models": "/v1/models", "/v1/anthropic/messages": "/v1/messages"}
        return relay(replace(call, path=paths.get(call.path.partition("?")[0], "/none")), mock_url)

    with serving(gateway) as url:
        assert rule_named(run(f"{url}/v1/anthropic", profile="hatz"), "accepts.model-list").status == "pass"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"waive": [{"rule": "sse.event-name", "reason": "x"}]}, "did you mean sse.event-named"),
        ({"waive": [{"rule": "sse.event-named"}]}, "waive.0.reason must be present"),
        ({"waves": []}, "waves must be absent; the keys here are"),
        ({"lacks": {"image": "x"}}, "did you mean images"),
        ({"lacks": {"streaming": "x"}}, "core feature"),
        ({"lacks": {"images": "x"}, "promises": ["images"]}, "both promised and lacked"),
        ({"format": 2, "more": 1}, "a newer msgconform"),
    ],
)
def test_a_mistake_in_a_profile_is_named(saved, fields, words):
    with pytest.raises(MsgconformError, match=words):
        load_profile(str(saved(**fields)))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b'{\n"format": 1,\n}', "mine.json:3: not JSON"),
        (b'{"a": 1, "a": 2}', "twice"),
        (b"[" * 10**5, "deeply"),
    ],
    ids=["comma", "repeat", "deep"],
)
def test_an_unreadable_profile_is_named(tmp_path, content, words):
    (tmp_path / "mine.json").write_bytes(content)
    with pytest.raises(MsgconformError, match=words):
        load_profile(str(tmp_path / "mine.json"))


def test_an_unknown_profile_lists_the_known():
    with pytest.raises(MsgconformError, match="fireworks, hatz, mullama"):
        load_profile("firework")


def own_fixture(saved, name, prompt, status):
    body = {"model": "any", "max_tokens": 9, "messages": [{"role": "user", "content": prompt}]}
    request = {"method": "POST", "path": "/v1/messages", "headers": {"X-Api-Key": "stale"}, "json": body}
    exchange = {"id": "1", "request": request, "response": {"status": status}}
    return saved(name, description="Mine", origin={"kind": "authored"}, exchanges=[exchange])


def test_own_fixtures_are_replayed_with_the_target_s_model_and_key(keyed_mock_url, key, saved, tmp_path):
    own_fixture(saved, "greeting.JSON", "Hello", 200)
    own_fixture(saved, "empty.json", "", 400)
    own_fixture(saved, "regression.json", "Boom", 200)

    def picky(call):
        return (
            error(400, "invalid_request_error", "No") if b"Boom" in call.body else relay(call, keyed_mock_url)
        )

    with serving(picky) as url:
        rule = rule_named(run(url, "fixtures::*", fixtures=[tmp_path]), "fixture.same-status")
    assert (rule.held, [finding.exchange for finding in rule.findings]) == (2, ["fixtures::regression#1"])


def test_a_bad_fixture_or_an_empty_folder_is_refused_before_the_run(saved, tmp_path):
    with pytest.raises(MsgconformError, match=r"holds no \.json fixture"):
        read_settings("localhost", fixtures=[tmp_path])
    with pytest.raises(MsgconformError, match=r"mine\.json: description must be present"):
        read_settings("localhost", fixtures=[saved()])
