"""Names each trait of real requests that no case of the suite sends, and fails if there is one.

usage: python -m scripts.input_traits RECORDINGS [CLIENT...]

The real requests are those that the real API accepted in the recordings, and those that each named client
sends to the mock. `scripts/clients/install` installs the clients.
"""

import gzip
import json
import logging
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from typing import Any

from scripts.clients.drive import CLAUDE_MODELS, CLIENTS, KEY, run_program

from msgconform import MessagesMock, MockWarning, run
from msgconform.harness.target.shrinking.tree import SCHEMA_MAPS
from msgconform.harness.wire.values import Json, as_object, as_objects, as_text, type_of

# Patterns of traits, each with why no case sends it.
NOT_SENT = {
    "only the server can write the block, so it goes back only in the order in which a reply has it": (
        *("order: *_tool_use *", "order: *_tool_result *", "order: *thinking *"),
    ),
    "a beta that keeps state on the server or depends on the account": (
        *("order: *compaction *", "order: *container_upload *", "order: *tool_addition *"),
        "order: the end after the start in the turn of the system",
    ),
}
_BY_VALUE = ("type", "format", "$schema")
_SUBSCHEMAS = ("items", "additionalProperties", "propertyNames", "not", "if", "then", "else", "contains")
_SCHEMA_LISTS = ("anyOf", "oneOf", "allOf", "prefixItems")
_KEYWORDS = ("type", "title", "description", "default", "format", "pattern", "items", "required", "enum")
_CHARACTERS = {
    "a capital": "[A-Z]",
    "a digit": "[0-9]",
    "a hyphen": "-",
    "a leading sign": r"^[^A-Za-z0-9]",
    "a dot": r"\.",
    "two underscores": "__",
    "another sign": r"[^\w.-]",
}
_TEXTS = {
    "a control character": r"[\x00-\x08\x0b-\x1f]",
    "a character beyond 16 bits": "[\U00010000-\U0010ffff]",
    "a backslash": r"\\",
    "a tag": r"</\w+>",
    "a template's braces": r"\{\{|\{%",
    "a code fence": "```",
    "leading space": r"^\s",
    "trailing space": r"\s$",
    "nothing but JSON": r"(?s)^[\[{].*[\]}]$",
}


def _at_least(what: str, size: int) -> Iterator[str]:
    """In powers of four."""
    return (f"size: {what} of {4**power:,} or more" for power in range(1, 12) if size >= 4**power)


def _kind(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return json.dumps(value)
    if isinstance(value, int | float):
        size = "negative " if value < 0 else "zero " if not value else "huge " if value >= 2**31 else ""
        return f"{size}{type(value).__name__}"
    return f"{'' if value else 'empty '}{type(value).__name__}"


def _name(what: str, name: str) -> Iterator[str]:
    yield from (f"{what}: {form}" for form, pattern in _CHARACTERS.items() if re.search(pattern, name))
    yield from _at_least(what, len(name))


def _text(what: str, words: str) -> Iterator[str]:
    yield from (f"{what}: {form}" for form, pattern in _TEXTS.items() if re.search(pattern, words))
    yield from _at_least(what, len(words))


def _schema(schema: Json, depth: int = 1) -> Iterator[str]:
    yield from _at_least("a schema's depth", depth)
    if "type" not in schema:
        yield "schema: no type"
    for keyword, value in schema.items():
        is_named = keyword in _BY_VALUE and isinstance(value, str)
        yield f"schema: {keyword} is {value if is_named else _kind(value)}"
        if keyword == "enum":
            yield from (f"schema: enum holds {_kind(one)}" for one in value)
            yield from _at_least("an enum", len(value))
        if keyword == "$ref":
            yield f"schema: $ref into {value.rpartition('/')[0] or 'the root'}"
        if keyword == "pattern":
            signs = (r"\d", r"\w", r"\s", r"\p", r"\0", "(?!", "(?=", "(?:")
            yield from (f"schema: pattern has {sign}" for sign in signs if sign in value)
        inner = [value] if keyword in _SUBSCHEMAS else value if keyword in _SCHEMA_LISTS else []
        for one in as_objects(list(as_object(value).values()) if keyword in SCHEMA_MAPS else inner):
            yield from _schema(one, depth + 1)
    for name in as_object(schema.get("properties")):
        yield from _name("a property's name", name)
        yield from [f"a property's name: {name}"] if name in _KEYWORDS else []
    yield from _at_least("a list of properties", len(as_object(schema.get("properties"))))


def _content(place: str, content: Any) -> Iterator[str]:
    if isinstance(content, str):
        yield f"order: a string in {place}"
    blocks = [{"type": "text", "text": content}] if isinstance(content, str) else as_objects(content)
    kinds = ["the start", *map(type_of, blocks), "the end"]
    yield from (f"order: {later} after {earlier} in {place}" for earlier, later in pairwise(kinds))
    yield from _at_least(f"a list of blocks in {place}", len(blocks))
    for block in blocks:
        if type_of(block) == "text":
            yield from _text("text in a tool result" if place == "a result" else "text", block["text"])
        elif type_of(block) == "tool_result":
            yield from _content("a result", block.get("content"))
        elif type_of(block) == "tool_use":
            yield from _name("a call's id", block["id"])
            yield from (f"an argument: {_kind(value)}" for value in as_object(block["input"]).values())


def traits_of(body: Json) -> Iterator[str]:
    messages, tools = as_objects(body.get("messages")), as_objects(body.get("tools"))
    yield from _at_least("a list of messages", len(messages))
    yield from _at_least("a list of tools", len(tools))
    roles = ["the start", *(as_text(message.get("role")) for message in messages), "the end"]
    yield from (f"order: {later} after {earlier}" for earlier, later in pairwise(roles))
    yield from _content("the system prompt", body["system"]) if body.get("system") else ()
    for message in messages:
        yield from _content(f"the turn of the {message.get('role')}", message.get("content"))
    for tool in tools:
        if "input_schema" in tool:
            yield from _name("a tool's name", tool["name"])
            yield f"a tool's description: {_kind(tool.get('description'))}"
            yield from _at_least("a tool's description", len(as_text(tool.get("description"))))
            yield from _schema(tool["input_schema"])
    yield from _at_least("a user_id", len(as_text(as_object(body.get("metadata")).get("user_id"))))


def counted(bodies: Iterable[Json]) -> Counter[str]:
    return Counter(trait for body in bodies for trait in set(traits_of(body)))


def recorded(path: Path) -> Iterator[Json]:
    with gzip.open(path, "rt", encoding="utf-8") as lines:
        for record in map(json.loads, lines):
            request = record["request"]
            if _is_served(request["path"], record["response"]["status"]) and request["body"]:
                yield json.loads(request["body"])


def _is_served(path: str, status: int | None) -> bool:
    return status == 200 and path.partition("?")[0] == "/v1/messages"


def sent_by(name: str) -> list[Json]:
    client = CLIENTS[name]
    with MessagesMock(environment=False, api_key=KEY, script=client.script) as mock:
        status, output = run_program(client, mock.url, CLAUDE_MODELS)
    if status:
        raise SystemExit(f"{name} failed:\n{output}")
    return _served_by(mock)


def sent_by_the_suite() -> list[Json]:
    """Against a model that has every feature."""
    with MessagesMock(environment=False, models=["own"]) as mock:
        run(mock.url, model="own")
        run(mock.url, model="own", markers=["hosted"])
    return _served_by(mock)


def _served_by(mock: MessagesMock) -> list[Json]:
    # The journal does not keep a body of many megabytes.
    return [entry.body for entry in mock.requests if entry.body and _is_served(entry.path, entry.status)]


def main(recordings: str, *clients: str) -> int:
    logging.getLogger("msgconform.mock").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", MockWarning)
    sources = {"recordings": counted(recorded(Path(recordings)))}
    sources |= {name: counted(sent_by(name)) for name in clients}
    real = set().union(*sources.values())
    unsent = sorted(real - counted(sent_by_the_suite()).keys())
    patterns = [pattern for group in NOT_SENT.values() for pattern in group]
    missing = [trait for trait in unsent if not any(fnmatchcase(trait, one) for one in patterns)]
    for trait in unsent:
        seen = ", ".join(f"{name} {counts[trait]}" for name, counts in sources.items() if trait in counts)
        print(f"{'MISSING' if trait in missing else 'left out':9}{trait} ({seen})")
    print(f"{len(real)} traits: {len(real) - len(unsent)} sent, {len(missing)} missing without a reason")
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
