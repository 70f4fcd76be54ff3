"""Holds parts of the suite to the baseline of a whole run against the same server."""

import json
from pathlib import Path

BASELINE = "--target-baseline=known.json"


def assert_parts_agree(suite, url, parts, *options):
    """Each part passes, and an update from it changes nothing. Returns the whole run's result."""
    whole = suite(url, BASELINE, "--target-update-baseline", *options)
    assert whole.code == 0, whole.output
    before = json.loads(Path("known.json").read_bytes())
    for part in parts:
        done = suite(url, BASELINE, *options, *part.split())
        assert done.code == 0, done.output
    updated = suite(url, BASELINE, "--target-update-baseline", *options, "-m", "quick")
    assert updated.code == 0, updated.output
    assert json.loads(Path("known.json").read_bytes()) == before
    return whole.result
