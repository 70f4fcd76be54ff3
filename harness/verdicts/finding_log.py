"""A rule's findings, of which a file of recordings can have any number. Most wait on disk."""

import json
import os
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, Any

from msgconform._common.errors import MsgconformError
from msgconform.reports.result import Finding

PAGE_FINDINGS = 200


class Pages:
    """One nameless temporary file for all logs of a run, made when the first page is full."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def put(self, findings: list[Finding]) -> int:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _discard, self._file)
            place = self._file.seek(0, os.SEEK_END)
            self._file.write(json.dumps([list(vars(one).values()) for one in findings]).encode() + b"\n")
            self._file.flush()
        except OSError as error:
            cause = f"cannot keep the findings in a temporary file: {error.strerror}"
            raise MsgconformError(f"{cause}; TMPDIR names another folder") from None
        return place

    def get(self, place: int) -> list[Finding]:
        assert self._file, "a place comes from put"
        self._file.seek(place)
        return [Finding(*fields) for fields in json.loads(self._file.readline())]


def _discard(file: IO[bytes]) -> None:
    # After a full disk, closing tries the lost write again.
    with suppress(OSError):
        file.close()


class FindingLog(Sequence[Finding]):
    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        self._places: list[int] = []
        self._latest: list[Finding] = []

    def append(self, finding: Finding) -> None:
        self._latest.append(finding)
        if len(self._latest) == PAGE_FINDINGS:
            self._places.append(self._pages.put(self._latest))
            self._latest = []

    def settled(self) -> Sequence[Finding]:
        """A plain list, where that is small."""
        return self if self._places else list(self._latest)

    def __len__(self) -> int:
        return len(self._places) * PAGE_FINDINGS + len(self._latest)

    def __iter__(self) -> Iterator[Finding]:
        for place in self._places:
            yield from self._pages.get(place)
        yield from self._latest

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        page, position = divmod(range(len(self))[index], PAGE_FINDINGS)
        return (self._pages.get(self._places[page]) if page < len(self._places) else self._latest)[position]
