"""YAML as plain data. Values are built from the parser's events, so no tag can make an object or run code."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from msgconform._common.yaml_types import typed_scalar
from msgconform.harness.captures.stored_exchange import MAX_FILE_BYTES, ListPath, Unreadable
from msgconform.harness.captures.stored_values import as_str, from_base64
from msgconform.harness.wire.values import MAX_DEPTH

MAX_ALIASED_BYTES = MAX_FILE_BYTES // 4
# What a value costs beside its text, so that aliases of empty lists count too.
_BYTES_PER_VALUE = 16
_Parser = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader

# Numbers in YAML 1.2 only. PyYAML and Ruby write such text, as in an id, without quotes, and no number so.
_UNQUOTED_TEXT = re.compile(r"[-+]?[0-9.]+[eE][0-9]+|0o[0-7]+")
_TYPED_TAGS = tuple(f"tag:yaml.org,2002:{name}" for name in ("null", "bool", "int", "float", "python/long"))
_OBJECT_TAGS = ("tag:yaml.org,2002:python/object", "!ruby/string")


@dataclass
class _Collection:
    start: yaml.CollectionStartEvent
    size_before: int
    members: list[Any] = field(default_factory=list)

    @property
    def awaits_key(self) -> bool:
        return isinstance(self.start, yaml.MappingStartEvent) and len(self.members) % 2 == 0

    def value(self) -> Any:
        value: Any = self.members
        if isinstance(self.start, yaml.MappingStartEvent):
            value = dict(zip(map(as_str, self.members[::2]), self.members[1::2], strict=True))
            if isinstance(value.get("<<"), dict):
                value = value.pop("<<") | value
        return _wrapped_in(value) if (self.start.tag or "").startswith(_OBJECT_TAGS) else value


class _Builder:
    def __init__(self, paths: Collection[ListPath]) -> None:
        self.finished: list[tuple[ListPath | None, Any]] = []
        self._paths = paths
        self._open: list[_Collection] = []
        self._anchors: dict[str | None, tuple[Any, int]] = {}
        self._size = self._aliased = 0

    def take(self, event: yaml.Event) -> None:
        if isinstance(event, yaml.ScalarEvent):
            size = len(event.value) + _BYTES_PER_VALUE
            self._size += size
            is_key = bool(self._open) and self._open[-1].awaits_key
            self._add(_scalar(event, is_key=is_key), event.anchor, size)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self._open) >= MAX_DEPTH:
                raise Unreadable(f"the YAML is nested deeper than {MAX_DEPTH} levels")
            self._open.append(_Collection(event, self._size))
            self._size += _BYTES_PER_VALUE
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self._open.pop()
            self._add(done.value(), done.start.anchor, self._size - done.size_before)
        elif isinstance(event, yaml.AliasEvent):
            self._follow(event.anchor)

    def _follow(self, anchor: str | None) -> None:
        if anchor not in self._anchors:
            raise Unreadable("a YAML alias names no finished anchor")
        value, size = self._anchors[anchor]
        self._size += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_BYTES:
            raise Unreadable(f"the YAML aliases expand to over {MAX_ALIASED_BYTES >> 20} MiB")
        self._add(value, None, size)

    def _add(self, value: Any, anchor: str | None, size: int) -> None:
        if anchor:
            self._anchors[anchor] = value, size
        if not self._open:
            self.finished += [] if value is None else [(None, value)]
        elif (path := self._path_of_open_list()) in self._paths:
            self.finished.append((path, value))
        else:
            self._open[-1].members.append(value)

    def _path_of_open_list(self) -> ListPath | None:
        """Only of a list at the top or under a top key, which no alias can name."""
        outer, inner = self._open[0], self._open[-1]
        if len(self._open) > 2 or not isinstance(inner.start, yaml.SequenceStartEvent) or inner.start.anchor:
            return None
        if inner is outer:
            return ()
        is_value = isinstance(outer.start, yaml.MappingStartEvent) and not outer.awaits_key
        return (as_str(outer.members[-1]),) if is_value else None


class _Feed:
    """Hands chunks to the parser, and knows the lines of the latest, in which any bad byte is."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._latest: deque[bytes] = deque()
        self._bytes_before = self._lines_before = 0

    def read(self, _: int = 0, /) -> bytes:
        if len(self._latest) > 2:
            old = self._latest.popleft()
            self._bytes_before += len(old)
            self._lines_before += old.count(b"\n")
        self._latest.append(next(self._chunks, b""))
        return self._latest[-1]

    def line_at(self, position: int) -> int:
        before = b"".join(self._latest)[: max(0, position - self._bytes_before)]
        return self._lines_before + before.count(b"\n") + 1


def yaml_values(
    chunks: Iterator[bytes], paths: Collection[ListPath]
) -> Iterator[tuple[ListPath | None, Any]]:
    """Each member of a list at one of the paths as it ends, then with None its document without them."""
    builder, feed, line = _Builder(paths), _Feed(chunks), 1
    try:
        for event in yaml.parse(feed, Loader=_Parser):
            line = event.start_mark.line + 1 if event.start_mark else line
            builder.take(event)
            if builder.finished:
                yield builder.finished.pop()
    except Unreadable as error:
        raise Unreadable(str(error), line if error.line is None else error.line) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else line
        raise Unreadable(f"not YAML ({error.problem})", line) from None
    except yaml.reader.ReaderError as error:
        raise Unreadable(f"not YAML ({error.reason})", feed.line_at(error.position)) from None


def _scalar(event: yaml.ScalarEvent, *, is_key: bool) -> Any:
    text, tag = event.value, event.tag
    if tag and tag.endswith(("binary", "python/bytes")):
        return from_base64(text)
    is_plain = tag is None and not event.style and not _UNQUOTED_TEXT.fullmatch(text)
    return typed_scalar(text) if not is_key and (is_plain or tag in _TYPED_TAGS) else text


def _wrapped_in(value: Any) -> Any:
    """Recorders dump subclasses of str, BytesIO and the like as objects; the data is their first argument."""
    inner = value.get("args") or value.get("state") or value.get("str") if isinstance(value, dict) else value
    return inner[0] if isinstance(inner, list) and inner else inner or value
