"""What reports/published says of other people's products has to be evidence that they can repeat."""

import gzip
import json
import re
import subprocess
from functools import cache
from pathlib import Path

import pytest

PUBLISHED = Path(__file__).parents[2] / "reports/published"
TARGETS = [line.partition(":")[0] for line in (PUBLISHED / "runs.txt").read_text().splitlines()[1:]]
FILES = [f"{name}.json.gz" for name in TARGETS]
LIBRARIES = [f"clients/{path.name}" for path in sorted(PUBLISHED.glob("clients/*.json"))]
MOST_BYTES = 6_000_000


@cache
def stored(file):
    data = (PUBLISHED / file).read_bytes()
    return json.loads(gzip.decompress(data) if file.endswith(".gz") else data)


def exchanges_of(document):
    return {one["id"]: one for one in document["exchanges"]}


def test_the_files_are_those_of_the_runs_and_are_small():
    assert sorted(path.name for path in PUBLISHED.glob("*.json*")) == sorted(FILES)
    assert FILES
    assert LIBRARIES
    assert sum(path.stat().st_size for path in PUBLISHED.rglob("*.*")) <= MOST_BYTES


@pytest.mark.parametrize("file", FILES)
def test_every_defect_has_its_exchanges_and_whole_commands_that_repeat_them(file):
    exchanges, commands = exchanges_of(stored(file)), []
    for finding in (defect["finding"] for defect in stored(file)["defects"]):
        for one in map(exchanges.__getitem__, [*finding["compared_with"], finding["exchange"]]):
            assert one["response"] or one["fault"], one["id"]
            assert re.search(r"\bcurl -|^msgconform run ", one["curl"]), one["id"]
            assert not one["backend"] or one["backend"]["command"].startswith("msgconform backend ")
            commands.append(one["curl"])
    # A command that was cut would leave a quotation open.
    subprocess.run(["bash", "-n"], input="\n".join(commands).encode(), check=True)


@pytest.mark.parametrize("file", LIBRARIES)
def test_every_defect_of_a_library_has_its_reply_and_a_command(file):
    exchanges = exchanges_of(stored(file))
    for defect in stored(file)["defects"]:
        one = exchanges[defect["finding"]["exchange"]]
        assert one["response"] or one["fault"]
        assert one["curl"].startswith("msgconform client ")


@pytest.mark.parametrize("file", FILES)
def test_no_verdict_rests_on_our_own_set_up(file):
    document = stored(file)
    assert document["diagnosis"] is None
    assert document["selection"] is None or file == "llama-server.json.gz"
    assert [client["observed"] for client in document["clients"]] == [True] * 4
    assert [
        rule for rule in document["rules"] if rule["id"] == "prompt.claude-code-fits" and rule["findings"]
    ] == []
    broken = [client["reason"] for client in document["clients"] if client["fitness"] == "breaks"]
    assert [
        reason for reason in broken if re.search("context window|did not finish|timed? ?out", reason)
    ] == []
    late = {
        one["id"] for one in document["exchanges"] if re.search("is silent|took over", one["fault"] or "")
    }
    # What the backend was sent is known however long the answer takes.
    on_replies = [rule for rule in document["rules"] if not rule["id"].startswith("forward.")]
    assert late.isdisjoint(finding["exchange"] for rule in on_replies for finding in rule["findings"])


@pytest.mark.parametrize("file", FILES)
def test_claude_codes_prompt_is_not_published(file):
    own = [one for one in stored(file)["exchanges"] if one["id"].startswith("real_clients::claude-code")]
    sides = [side for one in own for side in (one, one["backend"]) if side]
    assert {side["request"]["body"] for side in sides} == {None}


@pytest.mark.parametrize("file", FILES)
def test_no_stack_trace_names_a_folder_of_the_publishing_machine(file):
    assert re.findall(r" at [\w.]+ \(/\w+", json.dumps(stored(file))) == []


@pytest.mark.parametrize("file", FILES + LIBRARIES)
def test_the_index_gives_the_stored_verdicts(file):
    document = stored(file)
    [row] = [line for line in (PUBLISHED / "README.md").read_text().splitlines() if f"]({file})" in line]
    _, label, *verdicts, count, _, _ = (cell.strip() for cell in row.split("|"))
    assert label.replace("\\", "") == document["subject"]["label"]
    assert [cell.partition(" ")[2] for cell in verdicts] == [one["fitness"] for one in document["clients"]]
    assert int(count) == sum(defect["level"] == "must" for defect in document["defects"])
