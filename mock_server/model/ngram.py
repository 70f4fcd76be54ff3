"""A word trigram model over the bundled corpus."""

from collections import defaultdict
from functools import cache
from pathlib import Path

from msgconform.mock_server.model.seeded_random import Fork, SeededRandom, leap

EDGE = ""
MAX_SENTENCE_WORDS = 30


def sentence(rng: SeededRandom) -> str:
    return " ".join(rng.walk(_start(), MAX_SENTENCE_WORDS)).rstrip(",.") + "."


@cache
def _start() -> Fork:
    """The model as a map of forks. Most words can be followed by only one other, so a sentence has few."""
    followers = _followers()
    forks: dict[tuple[str, str], Fork] = {
        pair: [] for pair, words in followers.items() if len(set(words)) > 1
    }
    for start, fork in forks.items():
        for word in followers[start]:
            stretch, pair = [], (start[1], word)
            while pair[1] != EDGE:
                stretch.append(pair[1])
                if pair in forks:
                    break
                pair = pair[1], followers[pair][0]
            fork.append((stretch, *leap(len(stretch)), [] if pair[1] == EDGE else forks[pair]))
    return forks[EDGE, EDGE]


def _followers() -> dict[tuple[str, str], list[str]]:
    followers = defaultdict(list)
    for line in Path(__file__).with_name("corpus.txt").read_text(encoding="utf-8").splitlines():
        words = [EDGE, EDGE, *line.split(), EDGE]
        for first, second, third in zip(words, words[1:], words[2:], strict=False):
            followers[first, second].append(third)
    return dict(followers)
