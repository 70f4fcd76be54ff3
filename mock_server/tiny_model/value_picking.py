"""Chooses the single values of a tool input, from the prompt where it has one that fits."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from msgconform.mock_server.request import Json
from msgconform.mock_server.tiny_model.mentions import Mention, Mentions
from msgconform.mock_server.tiny_model.words import WORD

FORMAT_EXAMPLES = {
    "date": "2025-01-15",
    "date-time": "2025-01-15T09:30:00Z",
    "time": "09:30:00Z",
    "duration": "PT1H",
    "email": "someone@example.com",
    "hostname": "example.com",
    "ipv4": "192.0.2.1",
    "ipv6": "2001:db8::1",
    "uri": "https://example.com/",
    "uuid": "3f2b8c1e-7a4d-4e6b-9c05-1d2e3f4a5b6c",
}
KIND_BY_PARAMETER_WORD = {
    "url": "uri",
    "uri": "uri",
    "email": "email",
    "date": "date",
    "path": "path",
    "file": "path",
}
FREE_TEXT_WORDS = frozenset({"query", "question", "prompt", "text", "message", "content", "description", "q"})
MAX_STRING_CHARS = 2000
MAX_FREE_TEXT_CHARS = 200
MAX_CHOICES = 256
LABEL_DISTANCE = 24
LARGEST_INTEGER = 2**63 - 1


class ValuePicker:
    """Hands out each mention once, so that two parameters get two values."""

    def __init__(self, mentions: Mentions) -> None:
        self._text = mentions.text
        self._lowered = mentions.text.lower()
        self._unused = list(mentions.values)

    def names(self, parameter: str) -> bool:
        return (
            self._position(parameter.replace("_", " ")) is not None or self._position(parameter) is not None
        )

    def has_unused(self, *, numeric: bool) -> bool:
        return any((mention.kind == "number") == numeric for mention in self._unused)

    def named_choice(self, choices: Sequence[Any]) -> list[Any]:
        """The choices that the prompt names, in its order."""
        places = (
            (self._position(str(choice)[:MAX_FREE_TEXT_CHARS]), index)
            for index, choice in enumerate(choices[:MAX_CHOICES])
            if isinstance(choice, str | int | float)
        )
        return [choices[index] for _, index in sorted((at, index) for at, index in places if at is not None)]

    def choice(self, choices: Sequence[Any]) -> Any:
        chosen = (self.named_choice(choices) or choices)[0]
        spelling = str(chosen).lower()
        self._take("", lambda mention: mention.text.lower() == spelling)
        return chosen

    def boolean(self, parameter: str) -> bool:
        at = self._position(parameter)
        nearby = "" if at is None else self._text[max(0, at - 10) : at + len(parameter) + 12].lower()
        return not re.search(r"\b(?:false|no|not|off|without)\b", nearby)

    def string(self, parameter: str, schema: Json) -> str:
        shortest = min(int(schema.get("minLength", 0)), MAX_STRING_CHARS)
        longest = int(min(schema.get("maxLength", MAX_STRING_CHARS), MAX_STRING_CHARS))
        return self._any_string(parameter, schema).ljust(shortest, "x")[:longest]

    def _any_string(self, parameter: str, schema: Json) -> str:
        words = [word.lower() for word in WORD.findall(parameter)]
        if (name := schema.get("format")) in FORMAT_EXAMPLES:
            found = self._take(parameter, lambda mention: mention.kind == name and _is_well_formed(mention))
            return found or FORMAT_EXAMPLES[name]
        kinds = [KIND_BY_PARAMETER_WORD[word] for word in words if word in KIND_BY_PARAMETER_WORD]
        is_free_text = not FREE_TEXT_WORDS.isdisjoint(words)
        preferences = (
            [kinds, ["quoted"]] if is_free_text else [kinds, ["quoted", "name", "code"], ["path", "uri"]]
        )
        if "id" in words:
            preferences.insert(0, ["quoted", "code", "number"])
        for wanted in preferences:
            if found := self._take(parameter, _of_kind(wanted)):
                return found
        for example in (schema.get("default"), *schema.get("examples", ())[:8]):
            if isinstance(example, str):
                return example
        if is_free_text and self._text.strip():
            return " ".join(self._text[:MAX_FREE_TEXT_CHARS].split())
        return self._take(parameter, lambda _: True) or "example"

    def number(self, parameter: str, schema: Json, *, whole: bool) -> int | float:
        def fits(number: float) -> bool:
            step = schema.get("multipleOf")
            return (
                schema.get("minimum", -math.inf) <= number <= schema.get("maximum", math.inf)
                and schema.get("exclusiveMinimum", -math.inf)
                < number
                < schema.get("exclusiveMaximum", math.inf)
                and (not whole or number % 1 == 0)
                and (step is None or (number / step) % 1 == 0)
            )

        found = self._take(parameter, lambda mention: mention.kind == "number" and fits(float(mention.text)))
        number = float(found) if found else next(filter(fits, _candidates(schema)), 1)
        return int(number) if number % 1 == 0 and abs(number) <= LARGEST_INTEGER else float(number)

    def _take(self, parameter: str, accepts: Callable[[Mention], bool]) -> str | None:
        """Prefers the mention that follows the parameter's name, as in "limit of 5"."""
        accepted = [mention for mention in self._unused if accepts(mention)]
        if not accepted:
            return None
        label = self._position(parameter.replace("_", " ")) if len(parameter) > 1 else None
        labelled = [
            mention
            for mention in accepted
            if label is not None and 0 < self._gap(label, mention) <= LABEL_DISTANCE
        ]
        mention = (labelled or accepted)[0]
        self._unused.remove(mention)
        return mention.text

    def _gap(self, label: int, mention: Mention) -> int:
        return self._text.find(mention.text, label) - label

    def _position(self, phrase: str) -> int | None:
        """Where the prompt has these words, as whole words."""
        text, phrase = self._lowered, phrase.lower()
        at = text.find(phrase) if phrase else -1
        for _ in range(8):
            if at < 0:
                break
            if (
                not text[at - 1 : at].isalnum()
                and not text[at + len(phrase) : at + len(phrase) + 1].isalnum()
            ):
                return at
            at = text.find(phrase, at + 1)
        return None


def _of_kind(kinds: Sequence[str]) -> Callable[[Mention], bool]:
    return lambda mention: mention.kind in kinds


def _is_well_formed(mention: Mention) -> bool:
    if mention.kind != "date":
        return mention.text.isascii()
    with suppress(ValueError):
        return bool(date.fromisoformat(mention.text))
    return False


def _candidates(schema: Json) -> list[float]:
    """Numbers likely to fit: the default, 1, and those at and beside the bounds."""
    bounds = [
        schema[key] for key in ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum") if key in schema
    ]
    step = schema.get("multipleOf", 1)
    default = [schema["default"]] if type(schema.get("default")) in (int, float) else []
    near = [(bound // step + offset) * step for bound in bounds for offset in (0, 1, -1)]
    middle = [bounds[0] / 2 + bounds[-1] / 2] if bounds else []
    return [number for number in (*default, 1, step, *near, *middle, 0) if math.isfinite(number)]
