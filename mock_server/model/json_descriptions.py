"""Makes a schema of an example, or of keys that are named in words."""

import re
from collections.abc import Iterator
from itertools import takewhile

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.words import ANY_CASE, COMMON_WORDS, words_of

MAX_KEYS = 32
MAX_NESTING = 32
MAX_HINT_CHARS = 200
NO_KEYS = COMMON_WORDS | {"field", "fields", "key", "keys", "named", "following"}
EXAMPLE_TOKEN = re.compile(
    r"""\s{0,40}["']?(\w[\w -]{0,60})["']?\s*:|[{}\[\],]|(?:"[^"\n]*"|<[^>\n]*>|[^{}\[\],\s]| )+"""
)
KEY = r"[A-Za-z_]\w{0,60}"
BULLET = re.compile(rf""" *(?:[-*]|[0-9]+\.) +[`"'*]*({KEY})[`"'*]*(?= *[:(-]| *$)(.*)""")
QUOTED_KEY = re.compile(rf"""(?<![\w`])[`"']({KEY})[`"'](?: *(\([^)]*\)|:[^,\n]*))?""")
KEY_LIST = re.compile(
    r"(?:.*\b(?:keys?|fields?|properties|attributes)\b(?=:? \w)|.*?\b(?:with|containing)\b):?(.*)", ANY_CASE
)
LISTED_KEY = re.compile(r"([^,()]+)(\([^)]*\))?")
CHOICES = re.compile(r"""["']?\b\w+["']?(?:(?: ?[|/] ?|,? or |, (?=["']|.* or ))["']?\w+["']?){1,20}""")
RANGE = re.compile(r"([0-9]{1,9})(?:\.0)?(?: ?- ?| to | and )([0-9]{1,9})")
TYPE_BY_HINT = {
    "array": re.compile(r"\b(?:list|array)\b", ANY_CASE),
    "boolean": re.compile(r"\b(?:bool|boolean|true|false)\b", ANY_CASE),
    "integer": re.compile(r"\b(?:int|integer)\b|^-?[0-9]+$", ANY_CASE),
    "number": re.compile(r"\b(?:float|number)\b(?! as)|^-?[0-9.]+$", ANY_CASE),
    "string": re.compile(r"""\b(?:str|string)\b|^["']"""),
}
TYPE_BY_WORD = {
    **dict.fromkeys(("age", "count", "year", "quantity", "rating", "population"), "integer"),
    **dict.fromkeys(("score", "confidence", "price", "amount", "total", "probability"), "number"),
}


def schema_like(example: str) -> Json:
    return _like(EXAMPLE_TOKEN.finditer(example, 1), "{")


def schema_with(keys: list[tuple[str, str]]) -> Json:
    return _holding({name: _described(name, hint) for name, hint in keys})


def _like(tokens: Iterator[re.Match[str]], opening: str, name: str = "", depth: int = 0) -> Json:
    """The schema of an example's object or array, which is seldom valid JSON. Reads up to its end."""
    members: dict[str, Json] = {}
    key = name if opening == "[" else None
    for token in tokens:
        text = token[0].strip()
        if text in ("}", "]"):
            break
        if text in ("{", "[") and depth < MAX_NESTING:
            members.setdefault(key or name, _like(tokens, text, key or name, depth + 1))
        elif token[1] and opening == "{":
            key = token[1]
        elif key is not None and text.strip(","):
            members.setdefault(key, _described(key if opening == "{" else "", text))
    return (
        _holding(members)
        if opening == "{"
        else {"type": "array", "items": members.get(name, {"type": "string"})}
    )


def named_keys(order: str, following: str) -> list[tuple[str, str]]:
    """Each with what is said about it: from a list under the order, or else from the order's own words."""
    bullets = takewhile(bool, map(BULLET.match, filter(str.strip, following.splitlines())))
    keys = [(bullet[1], bullet[2]) for bullet in bullets if bullet] or QUOTED_KEY.findall(order)
    listing = KEY_LIST.match(order.replace("\n", " "), max(0, order.lower().find("json")))
    if listing and not keys:
        for item, hint in LISTED_KEY.findall(re.sub(r" and (?![^(]*\))", ",", listing[1])):
            name, _, kind = item.partition(":")
            if 0 < len(words := [word for word in re.findall(KEY, name) if word not in NO_KEYS]) <= 2:
                keys.append(("_".join(words), hint or kind))
    return keys[:MAX_KEYS]


def _described(name: str, hint: str) -> Json:
    """The schema for a key, by what is said about it or else by its name."""
    hint, words = hint[:MAX_HINT_CHARS].strip(" :-()"), words_of(name) or [""]
    kind = next((kind for kind, pattern in TYPE_BY_HINT.items() if pattern.search(hint)), None)
    if kind in (None, "string") and (choices := CHOICES.search(hint)) and "null" not in choices[0]:
        return {"enum": [word for word in re.findall(r"\w+", choices[0]) if word != "or"]}
    if (
        kind in (None, "integer", "number")
        and (bounds := RANGE.search(hint))
        and int(bounds[1]) < int(bounds[2])
    ):
        return {"type": kind or "number", "minimum": int(bounds[1]), "maximum": int(bounds[2])}
    is_plural = words[-1].endswith("s") and not words[-1].endswith(("ss", "us", "is"))
    by_name = (
        "boolean" if words[0] in ("is", "has") else "array" if is_plural else TYPE_BY_WORD.get(words[-1])
    )
    kind = kind or by_name or "string"
    return {"type": kind, "items": {"type": "string"}} if kind == "array" else {"type": kind}


def _holding(members: dict[str, Json]) -> Json:
    return {"type": "object", "properties": members, "required": list(members)}
