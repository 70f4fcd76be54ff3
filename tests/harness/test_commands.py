"""`msgconform check` and `msgconform rules`."""

import gzip
import json

import pytest

from msgconform._cli.main import main
from msgconform._common.schema_check import misfits
from msgconform.harness.rules import RULES
from tests.harness.judging import exchange_with


@pytest.fixture(scope="module")
def lines(mock_url):
    request, stream = (body.decode() for body in exchange_with(mock_url, "Repeat: café", stream=True))
    sent = {
        "method": "POST",
        "path": "/v1/messages",
        "headers": {"X-Api-Key": "sk-recorded-key"},
        "body": request,
    }
    bodies = {"whole": stream, "cut": stream.rpartition("event: message_stop")[0]}
    return [
        json.dumps(
            {"id": name, "request": sent, "response": {"status": 200, "body": body}}, ensure_ascii=False
        )
        for name, body in bodies.items()
    ]


@pytest.fixture
def check(tmp_path):
    def check(content):
        (tmp_path / "traffic.jsonl").write_bytes(content)
        return main(["check", str(tmp_path / "traffic.jsonl"), "--report", str(tmp_path / "report")])

    return check


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text.replace("\n", " \r\n\r\n") + "\r\n").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
    ids=["plain", "bom", "utf-16", "crlf-and-blank-lines", "gzip"],
)
def test_check_names_the_recording_however_the_file_was_saved(save, lines, check, tmp_path, capsys):
    assert check(save("\n".join(lines))) == 1
    text = (tmp_path / "report" / "result.json").read_text()
    result = json.loads(text)
    assert misfits("result.json", result) == []
    assert [rule["id"] for rule in result["rules"]] == list(RULES)
    findings = [(rule["id"], one["exchange"]) for rule in result["rules"] for one in rule["findings"]]
    assert findings == [("stream.ends-with-message-stop", "cut")]
    assert "sk-recorded-key" not in text + capsys.readouterr().out


def test_check_passes_sound_traffic(lines, check):
    assert check(lines[0].encode()) == 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "Nothing could be judged"),
        (b"\n{oops\n", "traffic.jsonl:2: not JSON"),
        (b'{"request": {}}', "not a recorded exchange"),
        (b"[" * 100_000, "not JSON"),
        (b"\xff\xd8\xff", "not UTF-8"),
        (gzip.compress(b" " * 1000)[:-9], "damaged or cut short"),
    ],
    ids=["empty", "not-json", "other-json", "deep", "binary", "cut-gzip"],
)
def test_check_names_what_is_wrong_with_a_file(content, words, check, capsys):
    assert check(content) == 2
    assert words in "".join(capsys.readouterr())


def test_check_names_a_missing_file(tmp_path, capsys):
    assert main(["check", str(tmp_path / "none.jsonl")]) == 2
    assert "none.jsonl: No such file" in capsys.readouterr().err


def test_rules_lists_explains_and_suggests(capsys):
    assert main(["rules"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(RULES)
    assert main(["rules", "SSE.Event-Named"]) == 0
    assert "breaks    Python SDK" in capsys.readouterr().out
    assert main(["rules", "sse.event-name"]) == 2
    assert "did you mean sse.event-named" in capsys.readouterr().err
