"""`msgconform check` on real recorders' files, in the folder cassettes/ under RECORDINGS_DIR."""

import os
from pathlib import Path

from msgconform.harness.offline import check_files
from msgconform.harness.profile import Profile


def test_every_real_cassette_is_read_and_breaks_no_rule():
    paths = sorted((Path(os.environ["RECORDINGS_DIR"]) / "cassettes").iterdir())
    assert len(paths) >= 10
    for path in paths:
        result = check_files([path], Profile())
        totals = result.totals
        assert (result.failures, totals.unjudged, totals.other_traffic) == ([], 0, 0), path.name
        assert totals.input_tokens > 0 < totals.output_tokens, path.name
