"""The rules against real traffic. RECORDINGS_DIR names the folder that holds it."""

import json
import os
from functools import cache
from pathlib import Path

import pytest

from msgconform._cli.main import main
from msgconform._common.recording import read_recordings
from msgconform.harness.wire.accumulate import accumulate
from msgconform.harness.wire.stream import read_stream
from tests.harness.judging import broken_musts
from tests.harness.mutations import OPERATORS, SURVIVED, mutants
from tests.harness.sdk_reading import SdkReader, essentials

MUTANTS_PER_STREAM = 2


def recordings(name):
    return Path(os.environ["RECORDINGS_DIR"]) / f"{name}.jsonl.gz"


@cache
def real_streams():
    everything = read_recordings(recordings("anthropic"))
    streams = [one for one in everything if b"event: message_stop" in (one.response.body or b"")]
    assert len(streams) > 900
    return streams


def broken_rules(name, folder):
    main(["check", str(recordings(name)), "--report", str(folder)])
    result = json.loads((folder / "result.json").read_text())
    assert result["totals"]["unjudged"] < result["totals"]["exchanges"] / 20
    return {rule["id"]: rule["level"] for rule in result["rules"] if rule["status"] == "fail"}


def test_the_real_api_breaks_no_must_rule(tmp_path):
    assert broken_rules("anthropic", tmp_path) == {"error.edge-envelope": "should"}


def test_other_hosts_break_the_rules_that_the_docs_explain(tmp_path):
    assert broken_rules("compatible", tmp_path) == {
        "sse.data-is-json": "must",
        "usage.start-counts-input": "should",
        "error.envelope": "must",
        "error.type-matches-status": "should",
    }


def test_the_accumulator_agrees_with_the_official_sdk():
    sdk = SdkReader()
    for one in real_streams():
        ours = accumulate(read_stream(one.response.body))
        assert essentials(ours) == essentials(sdk.read(one.response.body)), one.id


@pytest.mark.parametrize("operator", OPERATORS, ids=lambda operator: operator.__name__)
def test_every_damaged_stream_breaks_a_must_rule_unless_clients_survive_it(operator):
    missed, tried = [], 0
    for one in real_streams():
        request, stream = one.request.body, one.response.body
        for label, damaged in mutants(operator, request, stream, seed=one.id, most=MUTANTS_PER_STREAM):
            tried += 1
            if not broken_musts(request, damaged, SURVIVED):
                missed.append((one.id, label))
    print(f"{operator.__name__}: {tried - len(missed)} of {tried} caught")
    assert tried >= len(real_streams())
    assert missed == []
