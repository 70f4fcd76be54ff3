"""Judges files of recorded traffic."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from msgconform._common.recording import Recording
from msgconform._common.text_files import name_of
from msgconform.harness.captures.reading import Capture, read_captures
from msgconform.harness.exchange import Exchange, endpoint_of
from msgconform.harness.judge import Judgement, Outcome, add_evidence, verdicts_on
from msgconform.harness.profile import Profile
from msgconform.harness.seen import Seen
from msgconform.harness.tally import Tally
from msgconform.reports.result import Result, Subject

# A bare body is judged with the status that suits it, which these rules would take for the server's.
_ABOUT_THE_STATUS = ("error.has-error-status", "error.type-matches-status")
# A response alone is saved by hand, and nothing tells an editor's white space from the server's.
_ABOUT_WHITE_SPACE = {"sse.frame-terminated", "sse.name-matches-type"}
_EDITED = " (if an editor or $(...) changed the white space, capture it again with > FILE)"


def judge_recording(recording: Recording) -> Judgement:
    """Without evidence."""
    request = recording.request
    exchange = Exchange(recording.id, endpoint_of(request), request, recording.response, is_recording=True)
    return verdicts_on(Seen(exchange))


def check_files(paths: Sequence[Path], profile: Profile, *, strict: bool = False) -> Result:
    labels = _labels(paths)
    tally = Tally(Subject("recordings", ", ".join(labels)), strict=strict, profile=profile)
    for path, label in zip(paths, labels, strict=True):
        for capture in read_captures(path, label):
            if capture is None:
                tally.count_other_traffic()
            else:
                _add_capture(capture, profile, tally)
    return tally.result()


def _labels(paths: Sequence[Path]) -> list[str]:
    """File names, or paths where names repeat: Polly calls every file recording.har."""
    uses = Counter(path.name for path in paths)
    return [name_of(Path(path.name) if uses[path.name] == 1 else path) for path in paths]


def _add_capture(capture: Capture, profile: Profile, tally: Tally) -> None:
    seen = Seen(capture.exchange)
    judgement = profile.apply(_allow_for_gaps(verdicts_on(seen), capture))
    if tally.wants_evidence(judgement):
        evidence = add_evidence(judgement, seen).evidence
        if not capture.has_request:
            judgement.evidence = replace(evidence, curl="# the capture does not hold the request")
    tally.add(Outcome([judgement]))


def _allow_for_gaps(judgement: Judgement, capture: Capture) -> Judgement:
    if not capture.has_request:
        for rule_id in judgement.broken.keys() & _ABOUT_WHITE_SPACE:
            finding = judgement.broken[rule_id]
            judgement.broken[rule_id] = replace(finding, actual=finding.actual + _EDITED)
    if not capture.has_status:
        judgement.held = [rule_id for rule_id in judgement.held if rule_id not in _ABOUT_THE_STATUS]
        for rule_id in _ABOUT_THE_STATUS:
            judgement.broken.pop(rule_id, None)
    return judgement
