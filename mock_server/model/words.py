"""The little that the model knows about English words."""

import re
from collections.abc import Callable

from msgconform.mock_server.core.bounded import WordCache

WORD = re.compile(r"[A-Z]{2,40}(?![a-z])|[A-Z]?[a-z]{1,40}|[^\W\d_a-zA-Z]{1,40}")
COMMON_WORDS = frozenset(
    """
    a about after again all also always am an and answer any anything are as at be been before both briefly
    but by call can could current did do does each every exactly for from function get give given had has
    have hello here hey hi how i if in into is it its just know let like ll make may me more much must my
    need never no not now of ok on once one only or other our out please re reply respond return returns
    right s say should show so some something t tell than thank thanks that the their them then there these
    they this those to tool tools two up us use using very want was we were what when where which who why
    will with would write yes you your
    """.split()  # noqa: SIM905
)
ENDINGS = ("ing", "ies", "ion", "es", "ed", "or", "s", "e", "y")
ANSWER_WORDS = frozenset({"answer", "response", "reply", "result", "output", "value"})
NUMBER_WORDS = {
    word: number
    for number, word in enumerate(
        """
        zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen
        seventeen eighteen nineteen twenty
        """.split()  # noqa: SIM905
    )
} | {"thirty": 30, "forty": 40, "fifty": 50, "one hundred": 100, "a hundred": 100, "one thousand": 1000}
NUMBER = (
    r"(?:-?[0-9]{1,12}(?:,[0-9]{3}){0,3}|" + "|".join(sorted(NUMBER_WORDS, key=len, reverse=True)) + r")\b"
)
# Case is ignored for ASCII letters only, so that whatever matches NUMBER can be looked up.
ANY_CASE = re.IGNORECASE | re.ASCII
QUOTED = re.compile(
    r'"([^"\n]{1,2000})"|\u201c([^\u201c\u201d\n]{1,2000})\u201d|`([^`\n]{1,2000})`'
    r"|(?<!\w)'([^'\n]{1,2000})'(?!\w)"
)


def to_number(text: str) -> int:
    """The value of a match of `NUMBER`."""
    lowered = text.lower()
    return NUMBER_WORDS[lowered] if lowered in NUMBER_WORDS else int(text.replace(",", ""))


def stem(word: str) -> str:
    """Crude, but it lets "cities" meet "city" and "searching" meet "search"."""
    word = word.lower()
    for ending in ENDINGS if word.endswith(ENDINGS) else ():
        if word.endswith(ending) and len(word) - len(ending) >= 3:
            return word.removesuffix(ending)
    return word


def keywords(text: str) -> set[str]:
    """The stems of the words that carry meaning."""
    stems: set[str] = set()
    for stretch in set(text.split()):
        stems.update(_STEMS[stretch])
    return stems


def first_place(stems: set[str], text: str) -> int:
    """Where the first of these keywords stands, or 0."""
    words = WORD.finditer(text) if stems else ()
    return next((word.start() for word in words if not stems.isdisjoint(_STEMS[word[0]])), 0)


def meaningful_words(text: str) -> list[str]:
    return [word for word in WORD.findall(text) if word.lower() not in COMMON_WORDS]


def words_of(name: str) -> list[str]:
    """Of a name in any style, such as `userId` or `user_id`."""
    return [word.lower() for word in WORD.findall(name)]


def names_an_id(parameter: str) -> bool:
    """Such a value cannot be guessed."""
    return not {"id", "ids", "uuid"}.isdisjoint(words_of(parameter))


def main_subject(text: str) -> str:
    return max(meaningful_words(" ".join(dict.fromkeys(text.split()))), key=len, default="")


_STEMS = WordCache(lambda stretch: tuple(map(stem, meaningful_words(stretch))))


class Phrase:
    """A pattern in any case, whose every match holds one of the `clues`.

    Looking for those first is many times faster than trying the pattern at each character.
    """

    def __init__(self, pattern: str, *, clues: str) -> None:
        self.regex = re.compile(pattern, ANY_CASE)
        self._clues = clues.split("|")

    def search(self, text: str) -> re.Match[str] | None:
        lowered = text.lower()
        for clue in self._clues:
            if clue in lowered:
                return self.regex.search(text)
        return None

    def sub(self, replacement: str | Callable[[re.Match[str]], str], text: str) -> str:
        return self.regex.sub(replacement, text) if self.search(text) else text


def clip(text: str, limit: int) -> str:
    """Keeps both ends of a long text, which is where instructions stand."""
    return text if len(text) <= limit else f"{text[: limit // 2]}\n{text[-(limit // 2) :]}"
