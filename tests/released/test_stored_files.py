"""Files that users stored with the released version open, and all that they say takes effect."""

import gzip
import json
import subprocess
import sys

import anthropic
import httpx
import pytest

from msgconform import MessagesMock
from msgconform._cli.main import main
from msgconform.reports.reading import read_result
from tests.released import STORED

MODEL = "claude-haiku-4-5"
RULE = "stop.sequence-reported"


def lost(old, new, place=""):
    """The places in `old` whose values `new` does not hold."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [found for key in old for found in lost(old[key], new.get(key, ...), f"{place}/{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return lost(dict(enumerate(old)), dict(enumerate(new)), place)
    return [] if old == new else [place]


def test_a_result_is_read_whole_rendered_and_compared(tmp_path):
    path = tmp_path / "old.json"
    path.write_bytes(gzip.decompress((STORED / "result.json.gz").read_bytes()))
    assert lost(json.loads(path.read_bytes()), read_result(path).to_json()) == []
    assert main(["report", str(path), "--out", str(tmp_path)]) == 0
    for name in ("report.html", "report.md", "junit.xml"):
        assert "since the text is cut at" in (tmp_path / name).read_text(encoding="utf-8")
    assert main(["report", str(path), str(tmp_path), "--out", str(tmp_path / "matrix")]) == 0
    assert main(["diff", str(path), str(tmp_path)]) == 0


def rules_after(folder, *options):
    with MessagesMock(faults=["stop-sequence-as-end-turn"], environment=False) as mock:
        command = [sys.executable, "-m", "pytest", "--target", mock.url, "--target-model", MODEL]
        command += ["--target-report", ".", *options]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return {rule["id"]: rule for rule in json.loads((folder / "result.json").read_bytes())["rules"]}


def test_a_baseline_waives_its_known_failure(tmp_path):
    baseline = STORED / "baseline.json"
    rule = rules_after(tmp_path, "-k", "stop::sequence and not edges", "--target-baseline", baseline)[RULE]
    assert rule["status"] == "waived"
    assert json.dumps(json.loads(baseline.read_bytes())["known"][0]["reason"])[1:-1] in json.dumps(rule)


def test_a_profile_and_a_fixture_steer_a_run(tmp_path):
    files = ("--target-profile", STORED / "profile.json", "--target-fixtures", STORED / "fixture.json")
    cases = "(stop::sequence and not edges) or image-in or fixture or output::format"
    rules = rules_after(tmp_path, "-k", cases, *files)
    assert rules[RULE]["status"] == "waived"
    assert "The backend does not tell us" in json.dumps(rules[RULE])
    assert "text models only" in rules["accepts.images"]["reason"]
    assert rules["promise.features-accepted"]["status"] == "pass"
    assert (rules["fixture.same-status"]["status"], rules["fixture.same-status"]["held"]) == ("pass", 2)


def ask(mock, *messages, model=MODEL, **fields):
    create = mock.client(max_retries=0).messages.create
    return create(model=model, max_tokens=2000, messages=list(messages), **fields)


def user(content):
    return {"role": "user", "content": content}


def test_a_profile_is_a_dialect():
    with MessagesMock(dialect=STORED / "profile.json") as mock:
        assert ask(mock, user("Hi"), model="house-model").model == "house-model"
        with pytest.raises(anthropic.NotFoundError, match=f"No {MODEL} here"):
            ask(mock, user("Hi"))


def test_a_script_plays():
    tools = [{"name": "get_weather", "input_schema": {"type": "object"}}]
    with MessagesMock(script=STORED / "script.yaml") as mock:
        with pytest.raises(anthropic.RateLimitError, match="Slow down") as refusal:
            ask(mock, user("HELLO"))
        assert refusal.value.response.headers["retry-after"] == "2"
        assert ask(mock, user("HELLO")).content[0].text == "no"
        with pytest.raises(anthropic.BadRequestError):
            ask(mock, user("Unforeseen"))
        thought, call = ask(mock, user("Rain?"), tools=tools).content
        assert (thought.type, call.input) == ("thinking", {"city": "Lisbon", "at": "12:30"})
        turn = {"role": "assistant", "content": [thought, call]}
        answer = user([{"type": "tool_result", "tool_use_id": call.id, "content": "0 mm"}])
        assert ask(mock, user("Rain?"), turn, answer, tools=tools).content[0].text == "It is dry."


def test_a_recording_is_replayed_and_judged(tmp_path):
    path = STORED / "recording.jsonl"
    exchanges = [json.loads(line) for line in path.read_bytes().splitlines()]
    with MessagesMock(replay=path) as mock, httpx.Client(base_url=mock.url, trust_env=False) as client:
        for sent, received in ((one["request"], one["response"]) for one in exchanges):
            response = client.post(sent["path"], headers=sent["headers"], content=sent["body"])
            assert (response.status_code, response.content) == (received["status"], received["body"].encode())
            assert lost(received["headers"], dict(response.headers)) == []
    assert main(["check", str(path), "--strict", "--report", str(tmp_path)]) == 0
    assert read_result(tmp_path).totals.exchanges == len(exchanges) == 3
