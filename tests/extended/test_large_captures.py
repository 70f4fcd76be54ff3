"""`msgconform check` in memory that does not grow with the file, though every exchange has findings."""

import json
import sys

import pytest

from tests.caps import run_capped
from tests.harness.capture_samples import MESSAGE, URL, har, har_entry, record

MOST_GROWTH_MEGABYTES = 4


def reply(number):
    """With several findings, each of which quotes something new."""
    name = f"{number}" + "x" * 1000
    content = [{"type": name}, {"type": "tool_use", "id": f"{name}?", "name": name, "input": {}}]
    return json.dumps(MESSAGE | {"id": name, "content": content, "stop_reason": name})


def interaction(body):
    return {"request": {"method": "POST", "uri": URL}, "response": {"status": 200, "body": body}}


FORMATS = {
    "jsonl": lambda bodies: "".join(
        json.dumps(record(body=body) | {"id": body[:30]}) + "\n" for body in bodies
    ),
    "har": lambda bodies: har(*(har_entry({"text": body}) for body in bodies)),
    "yaml": lambda bodies: (
        "interactions:\n" + "".join(f"- {json.dumps(interaction(one))}\n" for one in bodies)
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_memory_is_flat_and_no_finding_is_lost(name, tmp_path):
    peaks = []
    for exchanges in (300, 3000):
        (tmp_path / "capture").write_text(FORMATS[name](map(reply, range(exchanges))))
        command = [sys.executable, "-m", "msgconform", "check", "capture", "--report", "."]
        peaks.append(run_capped(command, megabytes=120, seconds=40, cwd=tmp_path).megabytes)
        rules = {rule["id"]: rule for rule in json.loads((tmp_path / "result.json").read_text())["rules"]}
        assert len({one["exchange"] for one in rules["stop.reason-known"]["findings"]}) == exchanges
    assert peaks[1] - peaks[0] < MOST_GROWTH_MEGABYTES
