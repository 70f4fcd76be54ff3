"""Whether a request meets the conditions of a cue."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jsonschema_rs

from msgconform.mock_server.behaviours.scripts.mistakes import Path, ScriptMistake
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json, Request, as_blocks, nested_blocks

# This engine takes linear time, so no pattern of a user can hang the mock.
LINEAR_REGEX = jsonschema_rs.RegexOptions(size_limit=1_000_000, dfa_size_limit=1_000_000)
MAX_REGEXES = 500
MATCHED_IN_PART = ("text", "system", "tool_result")

Pattern = Callable[[str], bool]


class RequestFacts:
    """A request as conditions see it. Only one for a message has a `request`."""

    def __init__(self, endpoint: str, headers: Mapping[str, str], request: Request | None = None) -> None:
        self.endpoint = endpoint
        self.headers = headers
        self._request = request

    @lazy
    def rounds_of_results(self) -> int:
        """How far the tool loop has come since the user last spoke."""
        turns = reversed(self._user_turns)
        return next((n for n, blocks in enumerate(turns) if not _results(blocks)), len(self._user_turns))

    @lazy
    def texts(self) -> Mapping[str, Sequence[str]]:
        """For each condition that takes a pattern, the texts of which one must match."""
        if (request := self._request) is None:
            return {}
        spoken = self._user_turns[-1 - self.rounds_of_results :]
        answered = {result["tool_use_id"] for result in self._results}
        calls = [call for turn in request.turns[-2:] for call in turn.of_type("tool_use")]
        return {
            "model": [request.body["model"], request.model.id],
            "text": [_text_of(block for blocks in spoken for block in blocks)],
            "system": [_text_of(request.system_blocks)],
            "tool": [tool["name"] for tool in request.tools if "name" in tool],
            "tool_result": [_text_of(nested_blocks(as_blocks(r.get("content")))) for r in self._results],
            "tool_result_of": [c[key] for c in calls if c["id"] in answered for key in ("name", "id")],
        }

    @lazy
    def facts(self) -> Mapping[str, object]:
        if (request := self._request) is None:
            return {}
        return {
            "turn": len(self._user_turns),
            "stream": bool(request.body.get("stream")),
            "output_format": request.output_schema is not None,
            "tool_result": bool(self._results),
            "tool_error": any(result.get("is_error") for result in self._results),
        }

    @lazy
    def _user_turns(self) -> list[list[Json]]:
        return [turn.blocks for turn in self._request.turns if turn.role == "user"] if self._request else []

    @lazy
    def _results(self) -> list[Json]:
        return _results(self._user_turns[-1]) if self._user_turns else []


def _results(blocks: Iterable[Json]) -> list[Json]:
    return [block for block in blocks if block["type"] == "tool_result"]


def _text_of(blocks: Iterable[Json]) -> str:
    return "\n".join(block["text"] for block in blocks if block["type"] == "text")


class Conditions:
    def __init__(self, when: Json, path: Path, regexes: dict[str, Pattern]) -> None:
        """`regexes` holds those that the script has compiled so far."""
        self.endpoint: str = when.get("endpoint", "messages")
        self._regexes = regexes
        self._facts: Json = {}
        self._texts: list[tuple[str, Pattern]] = []
        self._headers: list[tuple[str, Pattern]] = []
        for name, wanted in when.items():
            if name == "header":
                for header, value in wanted.items():
                    self._headers += self._patterns(header, value, (*path, name, header), "equals")
            elif name != "endpoint":
                self._add(name, wanted, (*path, name))

    def first_unmet(self, asked: RequestFacts) -> str | None:
        """The name of a condition that the request does not meet."""
        if asked.endpoint != self.endpoint:
            return "endpoint"
        for name, pattern in self._headers:
            value = asked.headers.get(name)
            if value is None or not pattern(value.encode(errors="replace").decode()):
                return f"header.{name}"
        for name, wanted in self._facts.items():
            if asked.facts[name] != wanted:
                return name
        for name, pattern in self._texts:
            if not any(map(pattern, asked.texts[name])):
                return name
        return None

    def _add(self, name: str, wanted: Any, path: Path) -> None:
        if self.endpoint != "messages":
            raise ScriptMistake(path, f"is a condition on messages, not on {self.endpoint}")
        if isinstance(wanted, int | float):
            self._facts[name] = wanted
        else:
            plain = "contains" if name in MATCHED_IN_PART else "equals"
            self._texts += self._patterns(name, wanted, path, plain)

    def _patterns(self, name: str, wanted: Any, path: Path, plain: str) -> list[tuple[str, Pattern]]:
        listed = wanted if isinstance(wanted, list) else [wanted]
        spelt_out = ({plain: one} if isinstance(one, str) else one for one in listed)
        return [(name, self._pattern(kind, text, path)) for one in spelt_out for kind, text in one.items()]

    def _pattern(self, kind: str, wanted: str, path: Path) -> Pattern:
        if kind == "equals":
            return lambda text: text == wanted
        if kind == "contains":
            return lambda text: wanted in text
        if wanted not in self._regexes:
            if len(self._regexes) == MAX_REGEXES:
                raise ScriptMistake(path, f"has one regex too many: a script may hold {MAX_REGEXES}")
            self._regexes[wanted] = _compile(wanted, path)
        return self._regexes[wanted]


def _compile(regex: str, path: Path) -> Pattern:
    try:
        validator = jsonschema_rs.Draft202012Validator({"pattern": regex}, pattern_options=LINEAR_REGEX)
    except ValueError:
        problem = "has a regex that is invalid, compiles to over 1 MB, or uses lookaround or a backreference"
        raise ScriptMistake(path, problem) from None
    return validator.is_valid
