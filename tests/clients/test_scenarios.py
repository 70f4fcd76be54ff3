import json

import pytest
from scripts.scenarios.catalogue import files

from msgconform._common.recording import recording_from
from msgconform._common.schema_check import misfits
from msgconform.harness.clients.command import find_report
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.clients.judging.scenarios import SCENARIOS_DIR, load_scenarios
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange

FILES = {path.name: path.read_bytes().decode() for path in SCENARIOS_DIR.iterdir()}
LINES = [json.loads(line) for text in FILES.values() for line in text.splitlines()]


def test_the_files_are_current():
    assert files() == FILES, "run `make docs`"
    assert {scenario.rule for scenario in load_scenarios().values()} <= CLIENT_RULES.keys()


def test_each_line_fits_the_schemas_and_assembles_to_its_message():
    for line in LINES:
        assert misfits("scenario.json", line) == [], line["id"]
        assert misfits("request-2023-06-01.json", json.loads(line["request"]["body"])) == [], line["id"]
        recording = recording_from(line, "", "")
        parsed = ParsedExchange(Exchange("", Endpoint.MESSAGES, recording.request, recording.response))
        assert "error" in line or parsed.message == line["message"], line["id"]


REPORT = {"messages": [{"content": []}], "error": None}


@pytest.mark.parametrize(
    "printed",
    [
        "\ufeff" + json.dumps(REPORT, indent=2).replace("\n", "\r\n"),
        f'starting {{"half": \n{{"level": "info", "error": null}}\nresult: {json.dumps(REPORT)} done\n',
        f'{json.dumps(REPORT)}\n{{"max_tokens": 5, "messages": []}}\n{{"messages": 2, "error": null}}',
    ],
)
def test_a_report_is_found_among_the_lines_of_a_log(printed):
    assert find_report(printed) == REPORT


@pytest.mark.parametrize(
    "printed", ["", "ok", "[]", '{"messages": "none"}', '{"messages": [1]}', '{"a":' * 5000]
)
def test_rubbish_is_no_report(printed):
    assert find_report(printed) is None
