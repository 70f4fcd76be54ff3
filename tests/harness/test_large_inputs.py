"""What keeps time and memory bounded must change no verdict. tests/extended has the caps on large files."""

import io
import json
from dataclasses import replace

import pytest

from msgconform._cli.main import main
from msgconform._common.schema_check import misfits
from msgconform._common.text import brief, printable, shorten
from msgconform.harness.captures.check import check_files
from msgconform.harness.captures.formats import read_exchanges
from msgconform.harness.captures.stored_exchange import Unreadable
from msgconform.harness.exchange import user_schemas
from msgconform.harness.exchange.user_schemas import Unevaluable, errors_against
from msgconform.harness.verdicts import finding_log
from msgconform.harness.verdicts.profile import Profile
from msgconform.reports.reading import read_result
from tests.harness.capture_samples import MESSAGE, RAW, STREAM, WITH_REQUEST, har_entry, record

HAR = {"log": {"pages": [{"n": 1.5e3}], "entries": [har_entry({"text": STREAM})] * 2, "n": 12}, "end": None}


class Trickle(io.StringIO):
    def read(self, size=-1):
        return super().read(min(size, 3))


def bodies(file):
    return [exchange.response.read_body().data for exchange in read_exchanges(file)]


def test_findings_that_wait_on_disk_all_reach_the_result(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(finding_log, "PAGE_FINDINGS", 3)
    names, path = [f"é{number}" for number in range(11)], tmp_path / "many"
    path.write_text("".join(json.dumps(record(body=STREAM.strip()) | {"id": name}) + "\n" for name in names))
    assert main(["check", "-v", str(path), "--report", str(tmp_path)]) == 1
    assert "sse.frame-terminated (11 of 11 exchanges)" in capsys.readouterr().out
    written, held = read_result(tmp_path), check_files([path], Profile())
    assert [finding.exchange for finding in written.failures[0].findings] == names
    assert [one.id for one in written.exchanges] == names[:5]
    assert replace(held, started=written.started, seconds=written.seconds).to_json() == written.to_json()
    findings = held.failures[0].findings
    assert [one.exchange for one in (findings[4], findings[-1], *findings[2:4])] == ["é4", "é10", "é2", "é3"]


@pytest.mark.parametrize("indent", [None, 1])
def test_a_list_is_read_in_any_pieces_with_what_follows_it(indent):
    text = json.dumps(HAR, indent=indent).replace("\n", "\r\n")
    assert bodies(Trickle(f" \n{text}\r\n{text}\n", newline="")) == [RAW] * 4


@pytest.mark.parametrize("indent", [None, 1])
def test_damage_in_a_list_is_placed_as_in_a_whole_document(indent):
    text = json.dumps(HAR, indent=indent)
    for cut in [*range(1, len(text), 293), *range(len(text) - 40, len(text), 2)]:
        with pytest.raises(json.JSONDecodeError) as wanted:
            json.loads(damaged := text[:cut] + "\0" + text[cut:])
        with pytest.raises(Unreadable, match=rf"at column {wanted.value.colno}\)") as raised:
            bodies(Trickle(damaged))
        assert raised.value.line == wanted.value.lineno


@pytest.mark.parametrize("text", [json.dumps(HAR)[:-30], WITH_REQUEST["vcrpy"].split("version:")[0] + "- '"])
def test_an_exchange_comes_before_the_rest_of_its_document_is_read(text):
    entries = read_exchanges(io.StringIO(text))
    assert next(entries).response.read_body().data == RAW
    with pytest.raises(Unreadable):
        list(entries)


def test_a_bad_byte_far_into_yaml_has_its_line():
    with pytest.raises(Unreadable, match="control characters") as raised:
        bodies(io.StringIO("interactions:\n" + f"# {'x' * 97}\n" * 5000 + "\x1b"))
    assert raised.value.line == 5002


@pytest.mark.parametrize("text", ["x", "\ud800"])
def test_a_late_misfit_in_a_large_value_is_found_and_worded(text):
    content = [{"type": "text", "text": text}] * 2000 + [{"type": "text", "text": 7}]
    [misfit] = misfits("message.json", MESSAGE | {"content": content})
    assert (misfit.field, misfit.expected, misfit.actual) == ("content.2000.text", "a string", "7")


@pytest.mark.parametrize(
    "value",
    ['"é' * 500, list(range(500)), {"k" * 500: 1}, [[], {}] * 99, {"a": [["b" * 150], "c" * 150], "d": 1}],
)
def test_the_start_of_a_large_value_is_shown_as_it_is(value):
    assert brief(value) == printable(shorten(json.dumps(value, ensure_ascii=False)))


DOUBLING = {f"d{n}": {"allOf": [{"$ref": f"#/$defs/d{n + 1}"}] * 2} for n in range(60)} | {"d60": {}}


@pytest.mark.parametrize(
    ("schema", "value"),
    [
        ({"$defs": DOUBLING, "$ref": "#/$defs/d0"}, 1),
        (
            {"$schema": "https://json-schema.org/draft/2020-12/schema", "items": {"$ref": "#"}},
            [[0] * 99] * 99,
        ),
        ({"$ref": "#"}, 1),
        ({"$ref": "other.json"}, 1),
        ({"$ref": "#/required", "required": ["a"]}, {}),
        ({"patternProperties": {"^(a+)+$": {}}}, {"a" * 60 + "!": 1}),
        ({"uniqueItems": True}, [{"n": number} for number in range(5000)]),
        ({"type": "word"}, 1),
    ],
)
def test_a_schema_that_would_take_too_long_or_cannot_be_followed_is_given_up(schema, value, monkeypatch):
    monkeypatch.setattr(user_schemas, "MAX_SCHEMA_STEPS", 1000)
    with pytest.raises(Unevaluable):
        list(errors_against(schema, value))


def test_a_pattern_that_backtracks_is_still_judged():
    assert list(errors_against({"pattern": "^(a+)+$"}, "a" * 60)) == []
    [error] = errors_against({"pattern": "^(a+)+$"}, "a" * 60 + "!")
    assert "does not match" in error.message
