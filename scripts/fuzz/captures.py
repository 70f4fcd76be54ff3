"""A file given to `check`: a result that can be reported, or an error that names the cause."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from scripts.fuzz.reporting import check_reports, is_reported

from msgconform._common.errors import MsgconformError
from msgconform.harness.captures.check import check_files
from msgconform.harness.captures.reading import read_captures
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.verdicts.judge import judge
from msgconform.harness.verdicts.profile import Profile
from tests.harness.capture_samples import WITH_REQUEST, WITHOUT_REQUEST


def seeds() -> Iterator[bytes]:
    for sample in (*WITH_REQUEST.values(), *WITHOUT_REQUEST.values()):
        yield sample if isinstance(sample, bytes) else sample.encode()


def check(data: bytes) -> None:
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        try:
            for capture in filter(None, read_captures(Path(file.name), "file")):
                judge(ParsedExchange(capture.exchange))
            if is_reported(data):
                check_reports(check_files([Path(file.name)], Profile()))
        except MsgconformError as error:
            assert str(error).startswith(file.name), error
