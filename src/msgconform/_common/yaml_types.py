"""Types an unquoted YAML scalar by the core schema of YAML 1.2, where `no`, `12:30` and dates are text.

PyYAML knows only YAML 1.1, which would turn an API version into a date and Norway's code into false.
"""

import math
import re

# A longer number is text, since converting one takes more than linear time.
MAX_NUMBER_CHARS = 200

_WORDS: dict[str, bool | float | None] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan),
    **{sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in (".inf", ".Inf", ".INF")},
}
# We leave the schema in one place: digits after a leading zero, such as the postcode 0150, stay text.
# YAML 1.1 reads them as octal and 1.2 as decimal, and either loses the zero.
_NUMBER = re.compile(
    r"(?P<integer>[-+]?(?:0|[1-9][0-9]*)|0o[0-7]+|0x[0-9a-fA-F]+)"
    r"|(?![-+]?[0-9]+\Z)[-+]?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?"
)


def typed_scalar(text: str) -> str | int | float | bool | None:
    if len(text) <= MAX_NUMBER_CHARS and (number := _NUMBER.fullmatch(text)):
        return int(text, 0) if number["integer"] else float(text)
    return _WORDS.get(text, text)
