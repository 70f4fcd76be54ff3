"""Prints a digest of each response of the mock, on a fixed clock, to compare two checkouts with `diff`.

python -m scripts.mock_digests [--recordings FILE] [--every N]
python -m scripts.mock_digests --pin     # after a deliberate change to a reply
"""

import argparse
import json
import tempfile
from pathlib import Path

from msgconform._common.recording import read_recordings
from tests.control import guide
from tests.mock.builders import WEATHER, ask
from tests.mock.transcripts import Sent, both, digest, responses, sessions

PINNED = Path(__file__).parents[1] / "tests/mock/digests.json"


def recorded_sessions(path, every):
    recorded = [recording.request for recording in read_recordings(path, print)][::every]
    requests = [Sent(one.body, one.path, one.headers, one.method) for one in recorded]
    yield "recorded", ({}, requests)
    yield "recorded and replayed", ({"replay": path}, requests[::10])
    for name, (settings, _) in sessions().items():
        if name.startswith(("dialect ", "fault ")):
            yield f"recorded, {name}", (settings, requests[len(name) :: 100])


def guide_sessions(folder):
    for number, script in enumerate(guide.blocks("yaml")):
        (path := folder / f"{number}.yaml").write_text(script)
        prompts = ("The weather?", "Flaky", "Flaky", "Hello", "Anything else")
        requests = [sent for prompt in prompts for sent in both(ask(prompt, tools=[WEATHER]))]
        # A cue is named after its file, but the name stands only in the journal.
        yield f"guide {number}", ({"script": path}, requests)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--recordings", type=Path, metavar="FILE", help="also send these recorded requests")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only every Nth of them")
    parser.add_argument("--pin", action="store_true", help=f"rewrite {PINNED.name}")
    options = parser.parse_args()
    if options.pin:
        pinned = {name: digest(responses(*session)) for name, session in sessions().items()}
        PINNED.write_text(json.dumps(pinned, indent=2) + "\n")
        return
    with tempfile.TemporaryDirectory() as folder:
        chosen = [*sessions().items(), *guide_sessions(Path(folder))]
        if options.recordings:
            chosen += recorded_sessions(options.recordings, options.every)
        for name, session in chosen:
            for number, response in enumerate(responses(*session)):
                print(f"{name} #{number}: {response and response[0]} {digest(response)}")


if __name__ == "__main__":
    main()
