"""Splits text into tokens of about the size of a real model's. Joining them gives the text back."""

import re
from string import ascii_letters, digits, punctuation

from msgconform.mock_server.core.work import Load

MAX_TOKEN_CHARS = 8
MAX_LIGHT_TOKENS = 4000
# A space belongs to what follows it. Classes are ASCII, so counts do not move with Unicode versions.
TOKEN = re.compile(r" ?[A-Za-z]{1,7}| ?[0-9]{1,3}| ?[!-/:-@\[-`{-~]{1,2}|\n{1,2}| {2,8}| ?.", re.DOTALL)

SHORT_CHARS = 120
RUNS = ((ascii_letters, 7), (digits, 3), (punctuation, 2), ("\n", 2))
"""The characters of each class in `TOKEN`, and how many of them one token holds."""
OTHER = 1 << len(RUNS)
CLASS_OF_BYTE = bytes(
    next((1 << bit for bit, (members, _) in enumerate(RUNS) if chr(byte) in members), OTHER * (byte != 32))
    for byte in range(256)
)
"""A bit for each class, and none for a space."""
FULL_TOKENS = [bytes([1 << bit]) * length for bit, (_, length) in enumerate(RUNS)] + [bytes([OTHER])]
CONTINUATION_BYTES = bytes(range(0x80, 0xC0))
SPACE_TOKEN = re.compile(rb"   {0,6}")


def tokenize(text: str) -> list[str]:
    tokens = TOKEN.findall(text)
    if len(tokens) <= MAX_LIGHT_TOKENS:
        return tokens
    # Equal tokens become one object, so a long reply that waits for a slow reader takes little memory.
    return list(map({}.setdefault, tokens, tokens))


def count_tokens(text: str) -> int:
    """The length of `tokenize(text)`. A long text is counted by its runs, several times as fast.

    A run of one class begins a token, and so does each full token's worth of characters after its first.
    """
    if len(text) <= SHORT_CHARS:
        return len(TOKEN.findall(text))
    # A tab stands in for each token that holds only spaces, or a space and a line break.
    data = SPACE_TOKEN.sub(b"\t", text.encode(errors="surrogatepass"))
    if b"\n" in data:
        data = data.replace(b" \n", b"\t")
    classes = data.translate(CLASS_OF_BYTE, CONTINUATION_BYTES)
    bits = int.from_bytes(classes, "little")
    continuing = bits & bits << 8
    further = continuing.to_bytes(len(classes), "little")
    count = (bits ^ continuing).bit_count() + data.endswith(b" ")
    for full in FULL_TOKENS:
        if full[0] in further:
            count += further.count(full)
    return count


def load_of_tokens(count: int) -> Load:
    """Of writing so many."""
    return Load.HARD if count > MAX_LIGHT_TOKENS else Load.LIGHT
