"""Judges files of recorded traffic."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import mask_stray_keys
from msgconform._common.text import counted, printable
from msgconform._common.text_files import name_of
from msgconform.harness.captures.files import files_in, is_unrelated
from msgconform.harness.captures.reading import Capture, read_captures
from msgconform.harness.captures.stored_exchange import BodyForm
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.verdicts.judge import Judgement, Outcome, add_evidence, verdicts_on
from msgconform.harness.verdicts.profile import Profile
from msgconform.harness.verdicts.tally import Tally
from msgconform.reports.result import Result, Subject

# A bare body is judged with the status that suits it, which these rules would take for the server's.
_ABOUT_THE_STATUS = ("error.has-error-status", "error.type-matches-status")
# A response alone is saved by hand, and nothing tells an editor's white space from the server's.
_ABOUT_WHITE_SPACE = {"sse.frame-terminated", "sse.name-matches-type"}
_EDITED = " (if an editor or $(...) changed the white space, capture it again with > FILE)"
# What a recorder did not keep of a stream is written by us, and proves nothing about the server.
_ABOUT_WHAT_WE_WROTE = {
    BodyForm.SUMMARY: ("http.stream-body",),
    BodyForm.NAMED_EVENTS: ("sse.frame-terminated",),
    BodyForm.EVENT_DATA: (
        "sse.frame-terminated",
        "sse.event-named",
        "sse.name-matches-type",
        "sse.no-done-sentinel",
    ),
}
_GAPS_SHOWN = 5


def check_files(
    paths: Sequence[Path], profile: Profile, *, strict: bool = False, report_folder: Path | None = None
) -> Result:
    """A path may be a folder, which may hold the reports of an earlier check."""
    check = _Check(
        Tally(Subject("recordings", ", ".join(_labels(paths))), strict=strict, profile=profile), profile
    )
    files = files_in(paths, left_out=report_folder)
    is_alone = len(paths) == 1 and files == list(paths)
    for path, label in zip(files, _labels(files), strict=True):
        if is_alone:
            check.add_file(path, label)
        else:
            check.add_one_of_several(path, label)
    return check.result()


class _Check:
    def __init__(self, tally: Tally, profile: Profile) -> None:
        self._tally, self._profile = tally, profile
        self._found = self._judged = self._with_body = 0
        # The first few causes that leave the check incomplete, and how many there are in all.
        self._gaps: list[str] = []
        self._gap_count = 0

    def add_file(self, path: Path, label: str) -> None:
        for capture in read_captures(path, label):
            self._found += 1
            if capture is None:
                self._tally.count_other_traffic()
                continue
            self._judged += 1
            response = capture.exchange.response
            self._with_body += bool(response and response.body is not None)
            if capture.unread:
                self._add_gap(f"{capture.exchange.id}: {capture.unread}")
            _add_capture(capture, self._profile, self._tally)

    def add_one_of_several(self, path: Path, label: str) -> None:
        found_before, damage = self._found, None
        try:
            self.add_file(path, label)
        except MsgconformError as error:
            if not path.exists():
                raise
            damage = str(error)
        if self._found == found_before and is_unrelated(path):
            logging.getLogger("msgconform").warning(
                "Skipped %s, which holds no traffic", printable(str(path))
            )
            self._tally.count_other_file()
        elif damage or (self._found == found_before and _is_blank(path)):
            self._add_gap(damage or f"{name_of(path)}: the file is empty")

    def result(self) -> Result:
        if self._gaps:
            more = self._gap_count - len(self._gaps)
            lines = [
                "Not all of the traffic was read.",
                *self._gaps,
                *([f"and {more:,} more"] if more else []),
            ]
            self._tally.diagnosis = "\n".join(lines)
        elif self._judged and not self._with_body:
            exchanges = counted(self._judged, "exchange")
            self._tally.diagnosis = (
                f"Nothing could be judged: no response's body was recorded, in {exchanges}."
            )
        return self._tally.result()

    def _add_gap(self, cause: str) -> None:
        self._gap_count += 1
        if len(self._gaps) < _GAPS_SHOWN:
            self._gaps.append(mask_stray_keys(printable(cause).encode()).decode())


def _is_blank(path: Path) -> bool:
    return path.is_file() and path.stat().st_size == 0


def _labels(paths: Sequence[Path]) -> list[str]:
    """File names, or paths where names repeat: Polly calls every file recording.har."""
    uses = Counter(path.name for path in paths)
    return [name_of(Path(path.name) if uses[path.name] == 1 else path) for path in paths]


def _add_capture(capture: Capture, profile: Profile, tally: Tally) -> None:
    parsed = ParsedExchange(capture.exchange)
    judgement = profile.apply(_allow_for_gaps(verdicts_on(parsed), capture))
    if tally.wants_evidence(judgement):
        evidence = add_evidence(judgement, parsed).evidence
        if not capture.has_request:
            judgement.evidence = replace(evidence, curl="# the capture does not hold the request")
    tally.add(Outcome([judgement]))


def _allow_for_gaps(judgement: Judgement, capture: Capture) -> Judgement:
    if not capture.has_request and capture.form is BodyForm.BYTES:
        for rule_id in judgement.broken.keys() & _ABOUT_WHITE_SPACE:
            finding = judgement.broken[rule_id]
            judgement.broken[rule_id] = replace(finding, actual=finding.actual + _EDITED)
    unknown = (
        *(() if capture.has_status else _ABOUT_THE_STATUS),
        *_ABOUT_WHAT_WE_WROTE.get(capture.form, ()),
    )
    judgement.held = [rule_id for rule_id in judgement.held if rule_id not in unknown]
    for rule_id in unknown:
        judgement.broken.pop(rule_id, None)
    return judgement
