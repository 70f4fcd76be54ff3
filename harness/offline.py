"""Judges files of recorded traffic."""

from collections.abc import Sequence
from pathlib import Path

from msgconform._common.recording import Recording, read_recordings
from msgconform.harness.exchange import Exchange, endpoint_of
from msgconform.harness.judge import Judgement, Outcome, judge
from msgconform.harness.profile import Profile
from msgconform.harness.seen import Seen
from msgconform.harness.tally import Tally
from msgconform.reports.result import Result, Subject


def judge_recording(recording: Recording) -> Judgement:
    request = recording.request
    return judge(
        Seen(Exchange(recording.id, endpoint_of(request), request, recording.response, is_recording=True))
    )


def check_files(paths: Sequence[Path], profile: Profile, *, strict: bool = False) -> Result:
    subject = Subject("recordings", ", ".join(path.name for path in paths))
    tally = Tally(subject, strict=strict, profile=profile)
    for path in paths:
        for recording in read_recordings(path):
            tally.add(Outcome([profile.apply(judge_recording(recording))]))
    return tally.result()
