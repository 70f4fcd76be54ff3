"""The same seed and requests give the same bytes as in the last release, since users pin replies."""

import json
from pathlib import Path

import pytest

from tests.mock.transcripts import digest, responses, sessions

PINNED = json.loads(Path(__file__).with_name("digests.json").read_text())
SESSIONS = sessions()


@pytest.mark.parametrize("name", SESSIONS)
def test_the_responses_are_those_that_were_pinned(name):
    assert digest(responses(*SESSIONS[name])) == PINNED.get(name), "see scripts/mock_digests.py"
