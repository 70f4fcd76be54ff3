"""Splits text into tokens of about the size of a real model's. Joining them gives the text back."""

import re

MAX_TOKEN_CHARS = 8
# A space belongs to what follows it. Classes are ASCII, so counts do not move with Unicode versions.
TOKEN = re.compile(r" ?[A-Za-z]{1,7}| ?[0-9]{1,3}| ?[!-/:-@\[-`{-~]{1,2}|\n{1,2}| {2,8}| ?.", re.DOTALL)


def tokenize(text: str) -> list[str]:
    return TOKEN.findall(text)


def count_tokens(text: str) -> int:
    return TOKEN.subn("", text)[1]
