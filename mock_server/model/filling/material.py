"""What a prompt offers for the parameters of one input."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from msgconform.mock_server.model.mentions import Mention, Mentions
from msgconform.mock_server.model.words import keywords

MAX_CHOICES = 1000
MAX_REMEMBERED_CHOICES = 64
MAX_PHRASE_CHARS = 200
LABEL_DISTANCE = 24
SHORTEST_ABBREVIATION = 4

T = TypeVar("T")


class _State(NamedTuple):
    unused: Sequence[Mention]
    chosen: Sequence[Any] = ()
    """The enum values that were taken."""
    made_up: frozenset[str] = frozenset()
    """The parameters for which the prompt had nothing."""


class Material:
    """Hands out each mention once, so that two parameters get two values."""

    def __init__(self, mentions: Mentions) -> None:
        self.text, self.answer = mentions.text, mentions.answer
        self.state = _State(list(mentions.values))
        """Set back to an earlier value when the search backs out."""
        self._lowered = mentions.text.lower()
        self._has_marked_text = any(mention.kind not in ("number", "phrase") for mention in mentions.values)

    def use(self, value: Any) -> None:
        spelling = str(value).lower()
        unused, chosen, made_up = self.state
        for used in unused:
            if _spells(used, spelling, value):
                self.state = _State([mention for mention in unused if mention is not used], chosen, made_up)
                break

    def choose(self, choice: Any) -> None:
        self.state = self.state._replace(chosen=[*self.state.chosen[-MAX_REMEMBERED_CHOICES:], choice])

    def making_up(self, parameter: str, values: Iterable[T]) -> Iterator[T]:
        for value in values:
            self.state = self.state._replace(made_up=self.state.made_up | {parameter})
            yield value

    def was_chosen(self, choice: Any) -> bool:
        return choice in self.state.chosen

    def names(self, parameter: str) -> bool:
        return self._label(parameter) is not None

    def has_unused(self, *, numeric: bool) -> bool:
        """A phrase is a guess, and counts only in a prompt that marks out nothing."""
        kinds = {mention.kind for mention in self.state.unused}
        if numeric:
            return "number" in kinds
        return bool(kinds - {"number", "phrase"} if self._has_marked_text else kinds - {"number"})

    def has_labelled(self, parameter: str, kind: str | None = None) -> bool:
        wanted = keywords(parameter)
        return any(label_fit(one, wanted) for one in self.state.unused if kind in (None, one.kind))

    def fields(self, parameter: str, kinds: Collection[str]) -> list[str]:
        """The unused mentions that are given under the parameter's name, the closest first."""
        fields = [mention for mention in self.state.unused if mention.is_field and mention.kind in kinds]
        if not fields:
            return []
        wanted = keywords(parameter)
        fields.sort(key=lambda mention: -label_fit(mention, wanted))
        return [mention.text for mention in fields if label_fit(mention, wanted)]

    def named_choices(self, choices: Sequence[Any]) -> list[Any]:
        """The choices that the prompt names, in its order."""
        places = [
            (at, index)
            for index, choice in enumerate(choices[:MAX_CHOICES])
            if isinstance(choice, (str, int, float)) and (at := self._label(str(choice))) is not None
        ]
        return [choices[index] for _, index in sorted(places)]

    def denies(self, parameter: str) -> bool:
        at = self._label(parameter)
        nearby = "" if at is None else self._lowered[max(0, at - 10) : at + len(parameter) + 12]
        return bool(re.search(r"\b(?:false|no|not|off|without)\b", nearby))

    def offers(self, parameter: str, kinds: Collection[str]) -> list[str]:
        """Unused mentions, first the one beside the parameter's name, as in "limit of 5" or "3 nights"."""
        offered = [mention for mention in self.state.unused if mention.kind in kinds]
        if len(offered) < 2:
            return [mention.text for mention in offered]
        label, wanted = self._label(parameter) if len(parameter) > 1 else None, keywords(parameter)

        def distance(mention: Mention) -> int:
            if label is not None and mention.kind == "number" and mention.end + 1 == label:
                return 0
            gap = 0 if label is None else mention.start - label
            return gap if 0 < gap <= LABEL_DISTANCE else LABEL_DISTANCE + 1

        offered.sort(key=lambda mention: (distance(mention), not label_fit(mention, wanted)))
        return [mention.text for mention in offered]

    def _label(self, phrase: str) -> int | None:
        phrase = phrase[:MAX_PHRASE_CHARS].lower()
        at = self._position(phrase)
        return self._position(phrase.replace("_", " ")) if at is None and "_" in phrase else at

    def _position(self, phrase: str) -> int | None:
        """Where the prompt has these words, as whole words."""
        text = self._lowered
        at = text.find(phrase) if phrase else -1
        for _ in range(8):
            if at < 0:
                break
            end = at + len(phrase)
            if not text[at - 1 : at].isalnum() and not text[end : end + 1].isalnum():
                return at
            at = text.find(phrase, at + 1)
        return None


def label_fit(mention: Mention, wanted: set[str]) -> float:
    """Above 0 if the label has a parameter's keywords. For `user_id`: `user_id`, `id`, then `order_id`."""
    shared = 0
    for word in mention.label_words:
        is_long = len(word) >= SHORTEST_ABBREVIATION
        shared += word in wanted or (is_long and any(one.startswith(word) for one in wanted))
    return shared and shared + shared / len(mention.label_words)


def _spells(mention: Mention, spelling: str, value: Any) -> bool:
    if mention.kind == "number" and type(value) in (int, float):
        return bool(float(mention.text) == value)
    return mention.text.lower() == spelling or (mention.kind == "date" and spelling.startswith(mention.text))
