"""`msgconform check` on the real recorders' files and the real traffic under RECORDINGS_DIR."""

import base64
import gzip
import json
import os
from pathlib import Path

from msgconform.harness.captures.check import check_files
from msgconform.harness.captures.reading import read_captures
from msgconform.harness.verdicts.profile import Profile
from msgconform.harness.wire.sse import SseParser
from msgconform.harness.wire.values import body_object

SIDES = ("request", "response")


def test_every_real_cassette_is_read_and_breaks_no_rule():
    paths = sorted((Path(os.environ["RECORDINGS_DIR"]) / "cassettes").iterdir())
    assert len(paths) >= 10
    for path in paths:
        result = check_files([path], Profile())
        totals = result.totals
        assert (result.failures, totals.unjudged, totals.other_traffic) == ([], 0, 0), path.name
        assert totals.input_tokens > 0 < totals.output_tokens, path.name


def meaning(body):
    """Its JSON, or that of its events, or else its bytes."""
    events = [body_object(frame.data.encode()) for frame in SseParser().feed(body or b"") if frame.data]
    return body_object(body) or events or body or None


def parsed(text):
    value = meaning(text and text.encode())
    return (
        {"events": value} if isinstance(value, list) else {"body": value if isinstance(value, dict) else text}
    )


def in_chunks(text):
    data = (text or "").encode()
    return {
        "chunks": [{"b64": base64.b64encode(data[at : at + 999]).decode()} for at in range(0, len(data), 999)]
    }


def test_real_traffic_reads_the_same_however_its_bodies_are_stored(tmp_path):
    def read(store):
        with (tmp_path / "log").open("w") as log:
            for record in records:
                sides = {key: record[key] | {"body": None} | store(record[key]["body"]) for key in SIDES}
                print(json.dumps(record | sides), file=log)
        captures = list(read_captures(tmp_path / "log", "log"))
        assert [one.unread for one in captures if one.unread] == []
        return [[meaning(getattr(one.exchange, key).body) for key in SIDES] for one in captures]

    with gzip.open(Path(os.environ["RECORDINGS_DIR"]) / "anthropic.jsonl.gz") as lines:
        records = [json.loads(line) for number, line in enumerate(lines) if number % 4 == 0]
    wanted = read(lambda text: {"body": text})
    for store in (parsed, in_chunks):
        assert [
            record["id"]
            for record, *both in zip(records, read(store), wanted, strict=True)
            if both[0] != both[1]
        ] == []
