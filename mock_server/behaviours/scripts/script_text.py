"""Reads a script in YAML or JSON, and reports a mistake with its line."""

import json
import re
from functools import cached_property
from pathlib import Path as FilePath
from typing import Any

import yaml

from msgconform._common.errors import MsgconformError
from msgconform._common.text import printable
from msgconform.mock_server.behaviours.scripts import yaml_values
from msgconform.mock_server.behaviours.scripts.mistakes import Path, ScriptMistake
from msgconform.mock_server.behaviours.scripts.script import (
    MAX_SCRIPT_BYTES,
    TOO_DEEP,
    TOO_LARGE,
    Script,
    build_script,
)

# What JSON allows and YAML does not: tabs as indentation, surrogate pairs, some raw characters.
FOREIGN_TO_YAML = re.compile(r"\t|\\\\|\\u[dD]|[\x7f-\x9f\u2028\u2029\ufffe\uffff]")
HINTS = {
    "```": "remove the Markdown fence",
    "\t": "YAML is indented with spaces, not tabs",
    "\xa0": "a no-break space stands nearby",
}
LINE_END = re.compile(r"\r\n?")


def read_script_file(path: FilePath) -> Script:
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(MAX_SCRIPT_BYTES + 1)
    except (OSError, RuntimeError, ValueError) as error:
        raise MsgconformError(printable(f"{path}: {getattr(error, 'strerror', None) or error}")) from None
    return read_script(data, str(path), is_json=path.suffix.lower() == ".json")


def read_script(data: bytes, name: str, *, is_json: bool = False) -> Script:
    """UTF-8, -16 or -32, with or without a byte order mark."""
    return _Source(data, name, is_json).script()


class _Source:
    def __init__(self, data: bytes, name: str, is_json: bool) -> None:
        self._name = name
        self._is_json = is_json
        if len(data) > MAX_SCRIPT_BYTES:
            raise self._error(None, f"the script {TOO_LARGE}")
        try:
            self._text = LINE_END.sub("\n", data.decode(json.detect_encoding(data)))
        except UnicodeDecodeError as error:
            raise self._error(data.count(b"\n", 0, error.start) + 1, "not UTF-8; save it as UTF-8") from None
        if not self._text.strip():
            raise self._error(None, "the script is empty")

    def script(self) -> Script:
        try:
            return build_script(self._value(), lambda path: self._place(self._line_of(path)))
        except ScriptMistake as mistake:
            raise self._error(self._line_of(mistake.path), mistake.describe()) from None
        except yaml.MarkedYAMLError as error:
            raise self._yaml_error(error) from None
        except yaml.reader.ReaderError as error:
            line = self._text.count("\n", 0, self._text.find(chr(error.character))) + 1
            raise self._error(line, "YAML allows no control characters; use an escape") from None

    def _yaml_error(self, error: yaml.MarkedYAMLError) -> MsgconformError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = str(error.problem)
        if (opening := error.context_mark) and opening.line + 1 != line:
            problem += f" ({error.context} on line {opening.line + 1})"
        if isinstance(error, yaml.scanner.ScannerError | yaml.parser.ParserError):
            nearby = "\n".join(self._text.split("\n")[max(0, line - 2) : line])
            problem += next((f"; {hint}" for sign, hint in HINTS.items() if sign in nearby), "")
        return self._error(line, problem)

    def _value(self) -> Any:
        try:
            value = json.loads(self._text, object_pairs_hook=self._without_repeats)
        except json.JSONDecodeError as error:
            if self._is_json:
                raise self._error(error.lineno, f"not JSON ({error.msg}, column {error.colno})") from None
            return yaml_values.value_of(self._tree)
        except RecursionError:
            raise self._error(None, f"the script {TOO_DEEP}") from None
        except ValueError:
            raise self._error(None, "a number has too many digits") from None
        self._is_json = True
        return value

    def _without_repeats(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        value = dict(pairs)
        if len(value) < len(pairs):
            self._is_json = True
            yaml_values.value_of(self._tree)  # Raises, with the line.
            raise self._error(None, "a key stands twice in one object")
        return value

    @cached_property
    def _tree(self) -> yaml.Node | None:
        """JSON is read as YAML only for its lines."""
        if not self._is_json:
            return yaml_values.compose(self._text)
        try:
            return yaml_values.compose(FOREIGN_TO_YAML.sub(" ", self._text))
        except yaml.YAMLError:
            return None

    def _line_of(self, path: Path) -> int | None:
        return yaml_values.line_of(self._tree, path) if self._tree else None

    def _place(self, line: int | None) -> str:
        return f"{self._name}:{line}" if line else self._name

    def _error(self, line: int | None, problem: str) -> MsgconformError:
        return MsgconformError(printable(f"{self._place(line)}: {problem}"))
