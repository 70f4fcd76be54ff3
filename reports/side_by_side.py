"""The request that a gateway got beside the one that it made, line against line."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

from msgconform._common.text import printable, shorten
from msgconform.reports.result import Evidence, Finding

MAX_ROWS = 400
_LONGEST_VALUE, _DEEPEST_INDENT = 200, 32
_ROWS_SHOWN, _ROWS_BEFORE, _COLUMN_WIDTH = 14, 4, 52
_SHOWN_HEADERS = ("anthropic-version", "anthropic-beta")

# Where in the request, in a finding's terms, and the text.
Line = tuple[str, str]


@dataclass(frozen=True)
class Row:
    sent: str
    forwarded: str
    differs: bool
    is_offending: bool


def rows(evidence: Evidence, finding: Finding) -> list[Row]:
    """Of a long request, the rows around the finding."""
    own, forwarded = _lines(evidence.request), _lines((evidence.backend or {})["request"])
    place = _nearest_place(finding.where, own)
    first = next((number for number, (path, _) in enumerate(own) if _is_within(path, place)), 0)
    # Matching takes quadratic time, so both are cut first.
    start = max(0, first - MAX_ROWS // 2)
    own, forwarded = own[start : start + MAX_ROWS], forwarded[start : start + MAX_ROWS]
    own_texts, texts = ([text.strip() for _, text in side] for side in (own, forwarded))
    matcher = SequenceMatcher(None, own_texts, texts, autojunk=False)
    return [
        Row(left, right, change != "equal", _is_within(path, place))
        for change, own_start, own_end, other_start, other_end in matcher.get_opcodes()
        for (path, left), (_, right) in zip_longest(
            own[own_start:own_end], forwarded[other_start:other_end], fillvalue=("", "")
        )
    ]


def around_finding(evidence: Evidence, finding: Finding) -> tuple[list[Row], list[Row], list[Row]]:
    """The rows above the few that show the finding, those few, and the rows below."""
    every = rows(evidence, finding)
    first = next((number for number, row in enumerate(every) if row.is_offending), 0)
    start = max(0, first - _ROWS_BEFORE)
    return every[:start], every[start : start + _ROWS_SHOWN], every[start + _ROWS_SHOWN :]


def in_columns(evidence: Evidence, finding: Finding) -> list[str]:
    """For a terminal: a few rows around the finding, whose own are marked."""
    _, shown, _ = around_finding(evidence, finding)
    columns = (
        _column("the client sent", [row.sent for row in shown]),
        _column("the backend got", [row.forwarded for row in shown]),
    )
    marks = [" ", *(">" if row.is_offending else " " for row in shown)]
    return [
        f"{mark} {left:{_COLUMN_WIDTH}} | {right}".rstrip()
        for mark, left, right in zip(marks, *columns, strict=True)
    ]


def _column(title: str, texts: list[str]) -> list[str]:
    indent = min((len(text) - len(text.lstrip()) for text in texts if text), default=0)
    return [title, *(shorten(printable(text[indent:]), _COLUMN_WIDTH - 3) for text in texts)]


def _nearest_place(where: str, lines: list[Line]) -> str:
    paths = {path for path, _ in lines}
    while where and where not in paths:
        where = where.rpartition(".")[0]
    return where


def _is_within(path: str, place: str) -> bool:
    return bool(place) and (path == place or path.startswith(f"{place}."))


def _lines(request: dict[str, Any]) -> list[Line]:
    headers = request["headers"]
    head = [("", f"{request['method']} {shorten(request['path'])}")]
    head += [(f"the {name} header", f"{name}: {headers[name]}") for name in _SHOWN_HEADERS if name in headers]
    try:
        return [*head, *_json_lines(json.loads(request["body"] or "null"), "", "", "")]
    except (ValueError, RecursionError):
        return [*head, ("", shorten(request["body"], _LONGEST_VALUE))]


def _json_lines(value: Any, path: str, label: str, indent: str) -> Iterator[Line]:
    """Without commas and with sorted keys, so that equal members make equal lines on both sides."""
    if not (value and isinstance(value, dict | list)) or len(indent) > _DEEPEST_INDENT:
        yield path, indent + label + shorten(json.dumps(value, ensure_ascii=False), _LONGEST_VALUE)
        return
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    yield path, indent + label + opening
    for key in sorted(value, key=_rank) if isinstance(value, dict) else range(len(value)):
        name = f"{shorten(json.dumps(key, ensure_ascii=False))}: " if isinstance(key, str) else ""
        yield from _json_lines(value[key], f"{path}.{shorten(str(key))}".lstrip("."), name, f"{indent}  ")
    yield path, indent + closing


def _rank(key: str) -> tuple[bool, str]:
    """What says which kind of thing an object is comes first."""
    return key not in ("type", "role", "system"), key
