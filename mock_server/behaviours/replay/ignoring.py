"""Takes out of a request's body what the user expects to change from run to run."""

import re
from collections.abc import Sequence
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief
from msgconform.mock_server.core.request import Json

IGNORED = "<ignored>"
_TIME = r"(?:[T ,]+(?:at )?\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?:Z|[+-]\d\d:?\d\d)?)?"
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? )?"
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATES = (
    r"\d{4}[-/]\d\d[-/]\d\d",
    r"\d\d?[./]\d\d?[./]\d{4}",
    rf"(?:{_MONTH} {_DAY}|{_DAY} {_MONTH}),? \d{{4}}",
)
NAMED_PATTERNS = {
    "date": rf"\b{_WEEKDAY}(?:{'|'.join(_DATES)}){_TIME}",
    "uuid": r"(?i)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
}


class Ignored:
    def __init__(self, fields: Sequence[str], patterns: Sequence[str]) -> None:
        self._paths = list(map(_path, fields))
        self._patterns = list(map(_compiled, patterns))

    def __bool__(self) -> bool:
        return bool(self._paths or self._patterns)

    def removed_from(self, identity: Json) -> Json:
        return {**identity, "body": self._without(identity["body"], self._paths)} if self else identity

    def _without(self, value: Any, paths: list[list[str]]) -> Any:
        if isinstance(value, str):
            for pattern in self._patterns:
                value = pattern.sub(IGNORED, value)
            return value
        if not isinstance(value, dict | list):
            return value
        kept = {}
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            rests = [path[1:] for path in paths if path[0] in ("*", str(key))]
            if all(rests):
                kept[key] = self._without(member, rests)
        return kept if isinstance(value, dict) else list(kept.values())


def _path(field: str) -> list[str]:
    steps = re.sub(r"\[(\d+|\*)\]", r".\1", field.strip()).split(".") if isinstance(field, str) else [""]
    if not all(steps):
        raise MsgconformError(
            f"ignore_fields (--ignore-field) needs a path like system or tools.*.description, not {field!a}"
        )
    return steps


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(NAMED_PATTERNS.get(str(pattern).lower(), pattern))
        problem = compiled.match("") and "it matches an empty text"
    except (re.error, TypeError, OverflowError, RecursionError) as error:
        problem = str(error)
    if problem:
        raise MsgconformError(
            f"ignore_patterns (--ignore-pattern) cannot use {brief(str(pattern))}: {problem}"
        )
    return compiled
