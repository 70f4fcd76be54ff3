"""Scripts as people save them, and their mistakes."""

import json

import pytest

from msgconform import MessagesMock, MsgconformError
from msgconform._cli.main import main
from tests.mock.builders import WEATHER, ask

YAML = """\
format: 1
cues:
  - reply:
      text: |
        Grüße
        🌍
"""
JSON = json.dumps({"format": 1, "cues": [{"reply": "Grüße\n🌍\n"}]}, indent="\t")
ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "source"), [("s.YML", YAML), ("s.JSON", JSON), ("s", JSON)], ids=["yaml", "json", "bare"]
)
def test_a_file_as_windows_saves_it(messages_mock, said, tmp_path, name, source, encoding):
    (tmp_path / name).write_bytes(f"\n{source}\n\n".replace("\n", "\r\n").encode(encoding))
    messages_mock.script(tmp_path / name)
    assert said(ask()) == "Grüße\n🌍\n"
    assert messages_mock.requests[0].cue == f"{tmp_path / name}:{4 if source == YAML else 5}"


def test_yaml_values_mean_what_they_look_like(http, send):
    source = """
    format: 1
    cues:
      - replies:
          - tool_calls:
              - &call {name: get_weather, input: {country: NO, day: 2027-01-01, at: 12:30, zip: 0150}}
              - {<<: *call, input: {on: True, n: 1e3, quoted: "1", none: ~}}
              - {<<: *call, input: {a: .5, b: +1, c: 0x1F, d: 0o17, e: 1., f: -.5e+1, g: tRUE, h: 1_000}}
    """
    assert http.post("/_mock/script", content=source).status_code == 200
    assert [block["input"] for block in send(ask(tools=[WEATHER])).json()["content"]] == [
        {"country": "NO", "day": "2027-01-01", "at": "12:30", "zip": "0150"},
        {"on": True, "n": 1000, "quoted": "1", "none": None},
        {"a": 0.5, "b": 1, "c": 31, "d": 15, "e": 1.0, "f": -5.0, "g": "tRUE", "h": "1_000"},
    ]


@pytest.mark.parametrize(
    ("name", "source", "complaint"),
    [
        ("s.yaml", "", ": the script is empty"),
        ("s.yaml", YAML + "\t- reply: Hi", "YAML is indented with spaces, not tabs"),
        (
            "s.yaml",
            "```yaml\n" + YAML,
            ":1: found character that cannot start any token; remove the Markdown",
        ),
        ("s.yaml", "format: 2\nnew: 1", ":1: format must be the number 1; a newer msgconform may read it"),
        ("s.yaml", YAML + "  - reply: -.inf", ":7: cues.1.reply must be a finite number"),
        ("s.yaml", "- reply: Hi", ":1: the script must be an object"),
        (
            "s.yaml",
            YAML.replace("text", "txt"),
            ":4: cues.0.reply.txt is not a known key; did you mean text?",
        ),
        ("s.yaml", YAML + "  - when: {}", ":7: cues.1 must have exactly one of reply, replies and loop"),
        ("s.yaml", YAML + "    reply: Hi", ':7: the key "reply" stands twice'),
        ("s.yaml", YAML + "    cycle: true", ":7: cues.0.cycle needs replies"),
        ("s.yaml", YAML + "    when: {text: {regex: '(?=a)'}}", ":7: cues.0.when.text has a regex that"),
        (
            "s.yaml",
            YAML + "    when: {text: {regex: '(a{999}){999}'}}",
            ":7: cues.0.when.text has a regex that",
        ),
        (
            "s.yaml",
            YAML + "    when: {endpoint: files, turn: 1}",
            ":7: cues.0.when.turn is a condition on messages",
        ),
        ("s.yaml", YAML + "  - loop: [{times: 2}]", ":7: cues.1.loop.0.times has no meaning in a loop"),
        ("s.yaml", YAML + "  - reply: Note: this", ":7: mapping values are not allowed"),
        ("s.yaml", YAML + "  - reply: !!python/name:os.getcwd", ":7: a script takes no YAML tags"),
        ("s.yaml", YAML + "  - reply: \x1b[2J", ":7: YAML allows no control characters"),
        ("s.yaml", YAML + '  - "\\e[2J": 1', ":7: cues.1.\\x1b[2J is not a known key"),
        ("s.yaml", YAML.encode("latin-1", "ignore"), ":5: not UTF-8"),
        ("s.yaml", "a: &a [*a]", ":1: the script is nested more than 64 levels deep"),
        ("s.yaml", "a: " + "[\n" * 100_000, ":65: the script is nested more than 64 levels deep"),
        ("s.yaml", ALIAS_BOMB, "the script has over 100,000 values"),
        ("s.yaml", f"a: &a {'x' * 100_000}\nb: [{'*a,' * 100}]", ":1: the script is over 8 MiB"),
        ("s.json", b" " * (2**23 + 1), ": the script is over 8 MiB"),
        ("s.json", "[" * 100_000, ": the script is nested more than 64 levels deep"),
        (
            "s.json",
            JSON.replace('"reply"', '"name": "\\ud83c\\udf0d",\n"replay"'),
            ":6: cues.0.replay is not a known",
        ),
        ("s.json", JSON.replace("1,", "1"), ":3: not JSON (Expecting ',' delimiter"),
        ("s.json", JSON.replace("1,", '1,\n"format": 1,'), ':3: the key "format" stands twice'),
    ],
    ids=lambda value: ascii(value[-30:]),
)
def test_a_mistake_is_reported_with_file_and_line(tmp_path, name, source, complaint):
    (file := tmp_path / name).write_bytes(source if isinstance(source, bytes) else source.encode())
    with pytest.raises(MsgconformError) as refused:
        MessagesMock(script=file)
    assert str(refused.value).startswith(f"{file}:")
    assert complaint in str(refused.value)


def test_the_command_and_the_route_report_a_mistake_too(http, tmp_path, capsys):
    assert main(["mock", "--port", "0", "--script", str(tmp_path / "none.yaml")]) == 2
    assert "none.yaml: No such file" in capsys.readouterr().err
    refused = http.post("/_mock/script", content="format: 1\ncue: []")
    assert (refused.status_code, refused.json()["error"]["message"][:13]) == (400, "script:2: cue")
