"""`msgconform backend`, and the two commands that repeat a finding."""

import json
import shlex
import subprocess
import sys

import pytest

from msgconform._cli.main import main
from msgconform.harness.gateway.backend.quirks import QUIRKS
from msgconform.harness.gateway.backend.replies import REPLIES
from msgconform.harness.gateway.backend.staging import read_answers
from msgconform.harness.gateway.protocols import PROTOCOLS
from msgconform.harness.gateway.protocols.base import BackendRequest
from msgconform.reports.files import write_reports
from msgconform.reports.wording import short_curls
from tests.gateway.faulty import FAULTY
from tests.gateway.proxy import MODEL, serving
from tests.harness.judging import rule_named, run


def test_the_two_commands_of_a_finding_show_it_again(tmp_path):
    gateway, case, rule_id, _ = FAULTY["signature-not-returned"]
    with serving(gateway) as (url, port):
        result = run(url, case, model=MODEL, upstream=port, upstream_as=gateway.imitated)
        backend, curl = short_curls(result, rule_named(result, rule_id).findings[0])
        words = [sys.executable, "-m", *shlex.split(backend, comments=True)]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert f"listens on http://127.0.0.1:{port}" in process.stdout.readline()
                answer = subprocess.check_output(["sh", "-c", curl], text=True, env={"PATH": "/usr/bin:/bin"})
            finally:
                process.terminate()
            log = process.stdout.read()
    assert "its thought_signature was not sent back" in answer
    assert ("> POST /v1/chat/completions" in log, "< HTTP 400" in log, process.returncode) == (True, True, 0)
    write_reports(result, tmp_path)
    for name in ("report.md", "report.html"):
        assert backend in (tmp_path / name).read_text(), name


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere"], "backend takes PORT or HOST:PORT"),
        (["9", "--as", "acme"], "there is no provider"),
        (["9", "--answer", "shorter"], "there are short, mixed"),
        (["9", "--answer", "overloaded+cut"], "there is no answer"),
        (["9", "--answer", "short+rudely"], "there is no manner"),
        (["9", "--answer", "empty+interleaved-calls"], "write mixed+interleaved-calls"),
        (["9", "--answer", json.dumps({"content": 1})], "a message with content, stop_reason and usage"),
    ],
)
def test_a_bad_argument_is_named_before_any_port_is_opened(capsys, arguments, words):
    assert main(["backend", *arguments]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("protocol", PROTOCOLS.values(), ids=PROTOCOLS)
def test_every_answer_that_can_be_asked_for_can_be_given(protocol):
    manners = ("", "+error", "+cut", "+early-end", "+stall=1", "+slow=1")
    written = [reply + manner for reply in REPLIES for manner in manners]
    written += [f"{quirk.reply}+{quirk.name}" for quirk in QUIRKS.values()]
    assert set(protocol.stream_quirks) <= set(QUIRKS)
    for body, path in (({}, ""), ({"stream": True}, ":streamGenerateContent?alt=sse")):
        for answer in read_answers(",".join(written)):
            assert answer.to(BackendRequest(protocol, body, path)).status == 200
