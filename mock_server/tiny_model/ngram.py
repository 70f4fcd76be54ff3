"""A word trigram model over the bundled corpus."""

from collections import defaultdict
from functools import cache
from pathlib import Path

from msgconform.mock_server.tiny_model.dice import Dice

EDGE = ""
MAX_SENTENCE_WORDS = 30


def sentence(dice: Dice) -> str:
    followers = _followers()
    words = [EDGE, EDGE]
    while len(words) - 2 < MAX_SENTENCE_WORDS:
        word = dice.pick(followers[words[-2], words[-1]])
        if word == EDGE:
            break
        words.append(word)
    return " ".join(words[2:]).rstrip(",.") + "."


@cache
def _followers() -> dict[tuple[str, str], list[str]]:
    followers = defaultdict(list)
    for line in Path(__file__).with_name("corpus.txt").read_text(encoding="utf-8").splitlines():
        words = [EDGE, EDGE, *line.split(), EDGE]
        for first, second, third in zip(words, words[1:], words[2:], strict=False):
            followers[first, second].append(third)
    return dict(followers)
