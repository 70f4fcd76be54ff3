"""Signs that a value or a file holds traffic, although no reader knows its layout.

They keep `check` from passing what it did not read, and so must not fire on a recorder's metadata.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum
from typing import Any

from msgconform.harness.captures.stored_exchange import Unreadable
from msgconform.harness.captures.stored_values import Field, Fields, as_str, from_base64, from_hex
from msgconform.harness.wire.values import Json, as_list, as_object, type_of

_EVENT = r"message_(?:start|delta|stop)|content_block_(?:start|delta|stop)"
EVENT_TYPE = re.compile(_EVENT)
STREAM_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:(?::|id:|retry:)[^\r\n]*+\s*+)*+(?:event|data):")

# Quotes may be Python's, or escaped any number of times.
_QUOTE = r"""\\{0,8}["']"""
_REPLY_WORDS = rf"(?:event: ?|type{_QUOTE}: ?{_QUOTE})(?:{_EVENT})|stop_reason{_QUOTE} ?:"
# JSON, gzip, zstd, deflate, or a frame of Bedrock's stream.
_OTHER_START = re.compile(
    rb'(?:\xef\xbb\xbf)?\s*+\{\s*+"|\x1f\x8b\x08|\x28\xb5\x2f\xfd|\x78[\x01\x9c\xda]'
    rb"|\x00[\s\S]{12}:[a-z]{5,9}-type\x07"
)
_ENCODED = re.compile(r"[A-Za-z0-9+/_=\r\n-]++")
_FEWEST_ENCODED_CHARS = 16
_KEYS_OF_A_CHUNK = 8
# Longer than a digest or an API key.
_OPAQUE = re.compile(r"(?!https?:)[A-Za-z0-9+/_=%\r\n-]{130,}+")
_BODY_NAME = re.compile("body|payload|chunk|blob|^file")
_FACT_NAME = re.compile(r"(?:size|len|length|count|hash|digest|sha\d*|md5|type|encoding|format|times|ms)s?$")
_FILE_SIGNS = re.compile(
    "|".join(
        (
            _REPLY_WORDS,
            # A reply in YAML, and a stream's start in base64.
            rf"type: (?:{_EVENT})|^ *id: msg_|ZXZlbnQ6IG1lc3NhZ2Vf",
            # How a HAR, a cassette, a log, nock's file, curl's output and an httprr trace begin.
            r'\A\s*\{\s*"log"\s*:\s*\{\s*"(?:version|creator|entries|_rec)',
            r'^[ {]{0,8}"?(?:http_)?interactions"? ?:',
            r'"request" ?: ?\{\s*"(?:method|ur[il]|path|body|headers)"',
            r'"scope" ?: ?"http',
            r"^(?:< )?HTTP/[0-9.]+ [1-5][0-9][0-9]",
            r"\Ahttprr trace",
        )
    ),
    re.MULTILINE,
)


class Side(Enum):
    """With the words that give away one of its bodies in a text."""

    REQUEST = re.compile(rf"messages{_QUOTE} ?: ?\[")
    RESPONSE = re.compile(
        rf"{_REPLY_WORDS}|^data: ?[{{[]|[a-z]_error{_QUOTE}|choices{_QUOTE} ?:|\A\s*<(?i:!doctype|html)|"
        rf"\A\{{\s*{_QUOTE}(?:error|input_tokens|data){_QUOTE}|{_QUOTE}(?:msg|msgbatch)_\w{{8}}",
        re.MULTILINE,
    )


def starts_as_body(data: bytes) -> bool:
    return bool(STREAM_START.match(data) or _OTHER_START.match(data))


def is_event(value: Any) -> bool:
    return EVENT_TYPE.fullmatch(type_of(value)) is not None


def is_opaque(text: str) -> bool:
    return _OPAQUE.fullmatch(text) is not None


def unmarked_bytes(texts: Iterable[Any]) -> list[bytes] | None:
    """Chunks in hex or base64 with nothing to say so, as nock and Go write them. None for anything else."""
    chunks = list(texts)
    if not all(isinstance(one, str) and _ENCODED.fullmatch(one) for one in chunks):
        return None
    decoders: list[Callable[[Any], bytes]] = [from_hex, from_base64]
    for decode in decoders if sum(map(len, chunks)) >= _FEWEST_ENCODED_CHARS else ():
        with suppress(Unreadable):
            if starts_as_body(b"".join(decoded := list(map(decode, chunks)))):
                return decoded
    return None


def key_of_body(fields: Fields, side: Side) -> str | None:
    """Of the first field whose value, or else whose name, suggests a body of that side."""
    by_value = (field for field in fields.values() if holds_body(field.value, side))
    by_name = (field for name, field in fields.items() if _is_named_as_body(name, field, side))
    found = next(by_value, None) or next(by_name, None)
    return found.where if found else None


def _is_named_as_body(name: str, field: Field, side: Side) -> bool:
    if not (field.is_filled and isinstance(field.value, str | bytes | list | dict)):
        return False
    if name.startswith("res" if side is Side.REQUEST else "req") or _FACT_NAME.search(name):
        return False
    return bool(_BODY_NAME.search(name)) or (side is Side.REQUEST and name == "messages")


def holds_body(value: Any, side: Side) -> bool:
    if isinstance(value, bytes):
        return len(value) >= _FEWEST_ENCODED_CHARS
    if isinstance(value, str):
        return bool(side.value.search(value)) or _is_encoded_body([value.removeprefix("base64:")], side)
    if isinstance(value, dict):
        return _is_parsed_body(value, side) or any(holds_body(member, side) for member in value.values())
    if not (members := as_list(value)):
        return False
    if all(type(member) is int and 0 <= member < 256 for member in members):
        return starts_as_body(bytes(members))
    # A chunk may be too short to show anything.
    keys = list(as_object(members[0]))[:_KEYS_OF_A_CHUNK]
    wholes = [members, *([as_object(one).get(key) for one in members] for key in keys)]
    for chunks in (whole for whole in wholes if all(isinstance(one, str) for one in whole)):
        if side.value.search("".join(chunks)) or _is_encoded_body(chunks, side):
            return True
    return any(holds_body(member, side) for member in members)


def _is_encoded_body(texts: list[str], side: Side) -> bool:
    if not (chunks := unmarked_bytes(texts)):
        return any(map(is_opaque, texts))
    text = as_str(b"".join(chunks))
    return not text.lstrip().startswith(("{", "event:", "data:")) or bool(side.value.search(text))


def _is_parsed_body(fields: Json, side: Side) -> bool:
    if side is Side.REQUEST:
        return any("role" in as_object(message) for message in as_list(fields.get("messages")))
    return (
        is_event(fields)
        or type_of(fields) in ("message", "message_batch", "model")
        or fields.keys() == {"input_tokens"}
        or "choices" in fields
        or ("content" in fields and not fields.keys().isdisjoint(("stop_reason", "usage", "model")))
        or ("data" in fields and EVENT_TYPE.fullmatch(as_str(fields.get("event"))) is not None)
        or ("error" in fields and type_of(fields) == "error")
    )


def shows_traffic(text: str) -> bool:
    """Whether the text of a file that could not be read is that of a capture all the same."""
    return _FILE_SIGNS.search(text) is not None
