"""Real curl, given a finding's lines and a server that has seen nothing yet, meets the defect again."""

import os
import shutil
import subprocess
import time
from dataclasses import replace

import pytest

from msgconform._common.recording import Response
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Arrival, TransportFault, TransportFaultKind
from msgconform.harness.verdicts.judge import judge
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import run
from tests.harness.known_faults import CAUGHT_BY, FULL_MODEL, run_against
from tests.harness.servers import KEY

pytestmark = pytest.mark.skipif(
    not (shutil.which("curl") and shutil.which("bash")), reason="needs curl and bash"
)
BREAKAGE_BY_EXIT_STATUS = {
    18: TransportFaultKind.CUT,
    56: TransportFaultKind.CUT,
    61: TransportFaultKind.UNDECODABLE,
}


@pytest.fixture
def judged(monkeypatch):
    """What the suite judged, by id: a result does not hold what a request was sent for."""
    by_id = {}

    def noting(parsed, case):
        by_id[parsed.exchange.id] = parsed
        return judge(parsed, case)

    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)
    monkeypatch.setattr("msgconform.harness.target.exchange_log.judge", noting)
    return by_id


def new_mock(*faults):
    return running_mock(
        MockSettings(
            faults=faults, api_key=KEY, models=(FULL_MODEL,), context_window=20_000, batch_seconds=0.1
        )
    )


def by_curl(evidence, exchange, url):
    """The exchange, with what curl received in place of the suite's response."""
    command = ["bash", "-c", evidence.curl.replace(exchange.origin, url)]
    environment = {"PATH": os.environ["PATH"], "MSGCONFORM_API_KEY": KEY}
    printed, times, started = b"", [], time.monotonic()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as curl:
        while piece := curl.stdout.read1():
            printed += piece
            times.append((time.monotonic() - started, len(printed)))
    head, _, body = printed.partition(b"\r\n\r\n")
    body = body.partition(b"\nheaders after ")[0]
    status, *lines = head.decode().split("\r\n")
    headers = {name.lower(): value for name, value in (line.split(": ", 1) for line in lines)}
    sizes = ((seconds, min(size - len(head) - 4, len(body))) for seconds, size in times)
    return replace(
        exchange,
        response=Response(int(status.split()[1]), headers, body),
        arrivals=tuple(Arrival(seconds, size) for seconds, size in sizes if size > 0),
        fault=TransportFault(BREAKAGE_BY_EXIT_STATUS[curl.returncode], "") if curl.returncode else None,
    )


def broken_again(lines, judged, url):
    """The rules that the last line's response breaks, compared only with the other lines' responses."""
    original, replayed = judged[lines[-1].id], []
    shown = [(judged[one.id].exchange.request, one) for one in lines]
    # Where the suite repeated a request to rule out chance, its line is run as often.
    for parsed in [*original.earlier, original]:
        if evidence := next((one for request, one in shown if request == parsed.exchange.request), None):
            replayed.append(ParsedExchange(by_curl(evidence, parsed.exchange, url), list(replayed)))
    return judge(replayed[-1]).broken


@pytest.mark.parametrize("slug", CAUGHT_BY)
def test_the_lines_of_a_defect_show_it_again(slug, judged):
    result = run_against(slug, *CAUGHT_BY[slug][1:])
    defect = result.defects[0]
    lines = result.exchanges_behind(defect.finding)
    with new_mock(slug) as url:
        assert defect.rules[0] in broken_again(lines, judged, url)
    with new_mock() as url:
        assert defect.rules[0] not in broken_again(lines, judged, url)


def test_a_line_brings_the_state_and_the_body_that_its_request_needs(judged):
    with new_mock() as url:
        result = run(
            url,
            "files::*",
            "batches::whole-life",
            "stream::concurrent",
            "overflow::*",
            "requests::body-forms",
            model=FULL_MODEL,
        )
    lines = "\n".join(one.curl for one in result.exchanges)
    assert all(sign in lines for sign in ("STORED_ID=", "sleep 1", "; wait)", "gunzip", "| gunzip; printf"))
    assert "***" not in lines
    with new_mock() as url:
        for evidence in result.exchanges:
            first = judged[evidence.id]
            again = ParsedExchange(by_curl(evidence, first.exchange, url))
            assert (again.status, again.input_tokens) == (first.status, first.input_tokens), evidence.id


def test_the_suite_masks_nothing_of_its_own(judged):
    with new_mock() as url:
        result = run(url, "*::*", model=FULL_MODEL)
    assert [one.id for one in result.exchanges if one.variables.keys() - {"MSGCONFORM_API_KEY"}] == []
    assert [one.id for one in result.exchanges if "***" in one.curl + (one.response["body"] or "")] == []
    assert [one.id for one in result.exchanges if not 0 < len(one.curl) < 128 * 1024] == []
