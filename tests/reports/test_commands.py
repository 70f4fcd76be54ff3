import gzip
import json
import re
from importlib.metadata import version

import pytest

import msgconform
from msgconform._cli.main import main
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.reports.matrix import Matrix
from tests.reports.results import hostile, mixed, result, rule

FILES = {"result.json", "report.html", "report.md", "junit.xml", "badge.svg"}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Saves each keyword's result as NAME/result.json, and gives the exit code and the output."""
    monkeypatch.chdir(tmp_path)

    def run(line, **results):
        for name, one in results.items():
            (tmp_path / name).mkdir(exist_ok=True)
            (tmp_path / name / "result.json").write_text(json.dumps(one.to_json()))
        return main(line.split()), "".join(capsys.readouterr())

    return run


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--version"])
    assert (ended.value.code, capsys.readouterr().out) == (0, f"msgconform {version('msgconform')}\n")


def test_without_a_command_the_commands_are_listed(command):
    code, output = command("")
    assert code == 2
    assert "serve the reference mock" in output


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_report_gives_the_files_that_the_run_wrote(command, tmp_path):
    with running_mock(MockSettings(faults=("block-stop-missing",))) as url:
        msgconform.run(
            url, model="claude-haiku-4-5", markers=["stream"], report=tmp_path / "run", label="Mine"
        )
    assert "<h1>Mine</h1>" in (tmp_path / "run/report.html").read_text()
    assert command("report run --out again")[0] == 0
    assert set(contents(tmp_path / "run")) == FILES
    assert contents(tmp_path / "again") == contents(tmp_path / "run")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_result_as_windows_saves_it_gives_the_same_files(command, tmp_path, encoding):
    text = json.dumps(hostile().to_json(), indent=4).replace("\n", "\r\n")
    (tmp_path / "saved.json").write_bytes(text.encode(encoding))
    assert command("report saved.json --out one")[0] == command("report a --out two", a=hostile())[0] == 0
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_the_keys_of_a_later_release_are_kept_and_the_input_is_untouched(command, tmp_path):
    text = json.dumps(mixed().to_json() | {"later": 1})
    (tmp_path / "result.json").write_text(text)
    assert command("report . --out .")[0] == command("report . --out copy")[0] == 0
    assert (tmp_path / "result.json").read_text() == text
    assert json.loads((tmp_path / "copy/result.json").read_text())["later"] == 1


@pytest.mark.parametrize(
    "line", ["report bad.json --out out", "report a bad.json --out out", "diff a bad.json"]
)
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "cut short"),
        (lambda text: '{"format": 2}', "a newer msgconform may read it"),
        (lambda text: text.replace("9.5", "NaN"), "NaN is not a JSON number"),
        (lambda text: "<!doctype html>", "not JSON"),
        (lambda text: text.replace('"status": "pass"', '"status": "fail"'), "rules.2.findings must be"),
    ],
)
def test_a_damaged_result_is_refused(command, tmp_path, line, damage, cause):
    (tmp_path / "bad.json").write_text(damage(json.dumps(mixed().to_json())))
    code, output = command(line, a=mixed())
    assert (code, "bad.json" in output, cause in output) == (2, True, True), output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("damage", "code", "said"),
    [
        (lambda data: data, 0, "report.html"),
        (lambda data: data[:-20], 2, "a.json.gz: the gzip data is damaged or cut short"),
        (lambda data: data[:10] + b"\xff" * 20, 2, "a.json.gz: the gzip data is damaged or cut short"),
        (gzip.decompress, 2, "a.json.gz: Not a gzipped file"),
    ],
)
def test_a_result_may_be_gzipped(command, tmp_path, damage, code, said):
    (tmp_path / "a.json.gz").write_bytes(damage(gzip.compress(json.dumps(mixed().to_json()).encode())))
    status, output = command("report a.json.gz --out out")
    assert (status, said in output) == (code, True), output


def test_a_matrix_has_evidence_behind_its_cells(command, tmp_path):
    good = result(rule("stream.block-stopped"), rule("stream.newer"))
    assert command("report a b --out out", a=mixed("the evidence"), b=good)[0] == 0
    markdown, page = ((tmp_path / "out" / name).read_text() for name in ("matrix.md", "matrix.html"))
    assert "| Client | a | b |" in markdown
    assert re.search(
        r"\| Claude Code \| \[. breaks\]\(#streamblock-stopped\) \(predicted.+ . works", markdown
    )
    assert re.search(r"\| A block is never stopped.+ \[. breaks a client\]\(.+\) \| . pass \|", markdown)
    assert "actual    the evidence" in markdown.partition("#### `stream.block-stopped`")[2]
    assert "the evidence" in page.partition('id="stream.block-stopped--1"')[2].partition("</td>")[0]


def test_labels(command):
    output = command("report a b --label old --label new", a=mixed(), b=mixed(diagnosis="dead"))[1]
    assert "| Client | old | new (incomplete) |" in output
    code, output = command("report a b --label old")
    assert (code, "1 label for 2 results" in output) == (2, True)


def test_a_label_names_a_report_and_then_its_column(command, tmp_path):
    assert command("report a --label Mine --out named", a=mixed(selection="-m quick"))[0] == 0
    assert "<h1>Mine</h1>" in (tmp_path / "named/report.html").read_text()
    output = command("report named b", b=mixed())[1]
    assert "| Client | Mine (partial) | b |" in output
    assert "only `-m quick` was run: 4 of 6 must rules judged" in output


def test_a_defect_row_follows_its_rule_where_another_server_groups_it_or_did_not_judge_it():
    alone = result(rule("prompt.pdf-arrives", "fail"))
    grouped = result(rule("prompt.document-arrives", "fail"), rule("prompt.pdf-arrives", "fail"))
    unjudged = result(rule("prompt.pdf-arrives", "skipped"))
    row = Matrix("abcd", [alone, grouped, unjudged, result()]).defects[0]
    assert len(grouped.defects) == 1
    assert row.cells == [alone.defects[0], grouped.defects[0], unjudged.rules[0], None]
    assert [row.in_brief(cell) for cell in row.cells[:2]] == ["breaks a client", "has it"]


@pytest.mark.parametrize(
    ("old", "new", "heading", "code"),
    [
        ("pass", "fail", "BROKE", 1),
        ("pass", "waived", "BROKE", 1),
        ("unsupported", "fail", "BROKE", 1),
        ("pass", "unsupported", "NO LONGER SUPPORTED", 1),
        ("pass", "inconclusive", "NO LONGER JUDGED", 0),
        ("pass", None, "NO LONGER JUDGED", 0),
        ("fail", "skipped", "NO LONGER JUDGED", 0),
        ("fail", "waived", "OTHERWISE CHANGED", 0),
        ("fail", "pass", "FIXED", 0),
        ("skipped", "pass", "NEWLY PASSING", 0),
        (None, "fail", "BROKEN, BUT THE RULE IS NEW", 0),
        ("fail", "fail", None, 0),
    ],
)
def test_diff(command, old, new, heading, code):
    before, after = (result(*([rule("tool.one", status)] if status else [])) for status in (old, new))
    exit_code, output = command("diff a b", a=before, b=after)
    assert (exit_code, re.findall(r"^(.+): 1 rule$", output, re.M)) == (code, [heading] if heading else [])


def test_diff_shows_a_failure_that_spreads_and_a_client_that_breaks(command):
    old = result(rule("a.a", "fail", "should"), rule("a.b"))
    output = command(
        "diff a b", a=old, b=result(rule("a.a", "fail", "should", times=3), rule("a.b", "fail"))
    )[1]
    assert "a.a: 1 -> 3" in output
    assert "Claude Code: works -> breaks" in output


def test_diff_does_not_pass_a_dead_target_or_fail_on_info(command):
    dead = result(rule("a.a", "inconclusive"), diagnosis="Cannot connect")
    assert command("diff a b", a=result(rule("a.a")), b=dead)[0] == 2
    assert command("diff a b", b=result(rule("a.a", "fail", "info")))[0] == 0
