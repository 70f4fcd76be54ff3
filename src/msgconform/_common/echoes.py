"""Finds a private value where a server repeats it, however it is spelt there."""

import base64
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from urllib.parse import unquote, unquote_plus

from msgconform._common.private_values import Private, in_url, is_common, is_secret_name, is_words

# A short value stands in a reply by chance, and masking it would damage what we judge. Servers echo
# keys in errors and headers, so there we go lower.
SHORTEST_KEY_IN_REPLY = 8
SHORTEST_KEY_IN_ERROR = 4
# Beyond this, only the plain and base64 spellings are looked for.
LONGEST_RESPELT = 4096

_NEVER_ESCAPED = re.compile(rb"[\w.-]+")
_PIECE = re.compile(r"""[^\s,;=:&"'\\{}\[\]]{8,}""")
_OF_A_SIGNATURE = re.compile(r"(?:Credential|Signature)=([^/,\s]+)")
_TO_URL_SAFE = bytes.maketrans(b"+/", b"-_")


class Echo:
    def __init__(self, name: str, value: str) -> None:
        self.name, self.value = name, value
        self.is_credential = is_secret_name(name)
        # A plain word under a harmless name, such as "production", is masked only beside that name.
        self._length = len(value) if self.is_credential or not is_words(value) else 0
        self._raw = value.encode(errors="replace")
        # A text without the longest part that no escaping changes needs no closer look.
        self._anchor = max(_NEVER_ESCAPED.findall(self._raw), key=len, default=b"")

    def spans(self, text: bytes, *, is_error: bool) -> Iterator[tuple[int, int]]:
        is_long = self._length >= SHORTEST_KEY_IN_REPLY
        if (is_long or is_error) and self._anchor in text:
            yield from (match.span("value") for match in self._pattern.finditer(text))
        for encoded in self._in_base64 if is_long else ():
            if encoded in text:
                yield from (match.span() for match in re.finditer(re.escape(encoded), text))

    @cached_property
    def _pattern(self) -> re.Pattern[bytes]:
        spelt = re.escape(self._raw)
        if len(self.value) <= LONGEST_RESPELT and not _NEVER_ESCAPED.fullmatch(self._raw):
            spelt = b"".join(map(_any_spelling, self.value)) + b"|" + spelt
        value = rb"(?P<value>%s)" % spelt
        if self.value.isdigit():
            # Not a number of the JSON itself, which would no longer parse.
            value = rb'(?<![\d.])(?<!":)(?<!": )%s(?!\d)' % value
        if self._length >= SHORTEST_KEY_IN_REPLY:
            return re.compile(value)
        if self._length >= SHORTEST_KEY_IN_ERROR:
            return re.compile(rb'(?<!\w)%s(?!\w|"\s*:)' % value)
        name = re.escape(self.name.encode(errors="replace")) or rb"\?"
        return re.compile(rb"""(?i:%s)[\\"':=,\[ ]{1,8}%s(?![\w-])""" % (name, value))

    @cached_property
    def _in_base64(self) -> set[bytes]:
        """Inside a longer text the value starts at one of three offsets, and its edges mix with the rest."""
        found = set()
        for offset in range(3):
            encoded = base64.b64encode(bytes(offset) + self._raw)
            found.add(encoded[(offset * 4 + 2) // 3 : (offset + len(self._raw)) * 4 // 3])
        return {
            spelt for one in found for spelt in (one, one.translate(_TO_URL_SAFE), one.replace(b"/", b"\\/"))
        }


def _any_spelling(char: str) -> bytes:
    """As it is, or escaped once or twice for JSON or a URL, or for HTML."""
    raw = char.encode(errors="replace")
    if _NEVER_ESCAPED.fullmatch(raw):
        return re.escape(raw)
    in_json = re.escape(json.dumps(char)[1:-1].encode())
    in_url = b"".join(b"%%(?:25)?%02x" % byte for byte in raw)
    escapes = [rb"\\{1,2}u%04x" % ord(char), in_url, rb"&#(?:0*%d|x%x);" % (ord(char), ord(char))]
    escapes += {" ": [rb"\+"], **dict.fromkeys("&<>\"'", (rb"&[a-z]{2,4};",))}.get(char, [])
    # Atomic, or a row of backslashes could be read in very many ways.
    return rb"(?>(?i:%s)|\\{0,3}%s)" % (b"|".join([*escapes, in_json]), re.escape(raw))


def echoes_of(private: Private) -> list[Echo]:
    """Of the value, of what it decodes to, and of the parts that a server may repeat by themselves."""
    name, value = private.name, private.value.strip()
    if "\\" in value:
        with suppress(ValueError):
            value = json.loads(f'"{value}"')
    scheme, _, rest = value.partition(" ")
    if rest and scheme.isalpha() and (is_secret_name(name) or scheme.lower() in ("bearer", "basic")):
        name, value = "authorization", rest.strip()
    wholes = [value, unquote(value), unquote_plus(value)]
    if scheme.lower() == "basic":
        with suppress(ValueError):
            wholes.append(base64.b64decode(value).decode().rpartition(":")[2])
    if "://" in value:
        parts = [(span.private.name, unquote(span.private.value)) for span in in_url(value)]
    elif scheme.startswith("AWS4-"):
        # The rest names the region and the signed headers, which traffic is full of.
        parts = [(name, part) for part in _OF_A_SIGNATURE.findall(value)]
    else:
        # Of a cookie, a list, or JSON in a header.
        parts = [("", piece) for piece in _PIECE.findall(value) if piece not in wholes]
    named = dict.fromkeys([*((name, whole) for whole in wholes), *parts])
    return [Echo(*pair) for pair in named if not is_common(pair[1]) and pair[1].strip("*")]
