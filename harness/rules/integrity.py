"""Values that must survive the trip. Each rule looks for damage that a program does and a model would not."""

import json
import re
from typing import Any

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import (
    HELD,
    MUST,
    RECORDINGS,
    SHOULD,
    TOOL_DOCS,
    Broken,
    Undecided,
    Verdicts,
    expect,
    rule,
)
from msgconform.harness.rules.comparisons import wording
from msgconform.harness.wire.values import Json, as_object, as_text

# One for each concurrent request; no model writes one by chance.
CONCURRENT_WORDS = ("bramblewick", "corvinsey", "dunmarrow", "estrellane")
_NON_ASCII = re.compile(r"[^\x00-\x7f]+")
_END_MARKER = re.compile(r"<\|(im_end|im_start|eot_id|endoftext|end_of_text|end)\|>|<end_of_turn>|</s>$")
_SHORTEST_TELLING_PREFILL = 24


def _prompt(seen: Seen) -> str:
    return json.dumps(seen.asked, ensure_ascii=False)


@rule(
    "stream.characters-survive",
    MUST,
    "A character that the unstreamed reply has is not broken into U+FFFD in the stream.",
    RECORDINGS,
    loses="characters beyond ASCII",
)
def _(seen: Seen) -> Verdicts:
    twin = seen.compared(Purpose.TWIN)
    if not (twin and seen.stream) or "\ufffd" in wording(twin):
        return
    whole, streamed = wording(twin), wording(seen)
    if not whole.isascii() and whole == streamed:
        yield HELD
    elif "\ufffd" in streamed and _NON_ASCII.sub("?", whole).rstrip("?") == _NON_ASCII.sub(
        "?", streamed
    ).rstrip("?"):
        yield Broken("the content", brief(whole), brief(streamed))
    else:
        yield Undecided("the model did not repeat text beyond ASCII")


@rule(
    "message.text-decoded",
    MUST,
    "UTF-8 is not read as Latin-1 on the way in or out.",
    RECORDINGS,
    loses="characters beyond ASCII",
)
def _(seen: Seen) -> Verdicts:
    said = wording(seen)
    if said.isascii() or not seen.asked:
        return
    prompt = _prompt(seen)
    for char in sorted(set("" if prompt.isascii() else "".join(_NON_ASCII.findall(prompt))))[:64]:
        for encoding in ("latin-1", "cp1252"):
            garbled = char.encode(errors="replace").decode(encoding, errors="replace")
            if len(garbled) > 1 and garbled in said and garbled not in prompt:
                yield Broken("the content", brief(char), brief(garbled))
        if char in said:
            yield HELD


@rule(
    "message.no-template-markers", SHOULD, "A chat template's own markers stay out of the text.", RECORDINGS
)
def _(seen: Seen) -> Verdicts:
    marker = _END_MARKER.search(seen.text)
    if marker and seen.asked and marker[0] not in _prompt(seen):
        yield Broken("the text", "no template markers", brief(seen.text[max(0, marker.start() - 20) :]))
    elif seen.text and seen.stop_reason == "end_turn" and (seen.asked or not marker):
        yield HELD


@rule(
    "message.prefill-not-repeated", SHOULD, "A reply continues a prefill; it does not repeat it.", RECORDINGS
)
def _(seen: Seen) -> Verdicts:
    prefill = seen.prefill if seen.asked else ""
    if len(prefill) >= _SHORTEST_TELLING_PREFILL and seen.text and not seen.has_server_side_work:
        yield expect(
            not seen.text.lstrip().startswith(prefill),
            "the text",
            "what follows the prefill",
            brief(seen.text),
        )


@rule(
    "stream.concurrent-unmixed",
    MUST,
    "Streams that run at once do not mix.",
    "HTTP",
    loses="the separation of two users' replies",
)
def _(seen: Seen) -> Verdicts:
    if seen.probe.purpose is not Purpose.CONCURRENT:
        return
    said, prompt = json.dumps(seen.content).lower(), _prompt(seen)
    for word in CONCURRENT_WORDS:
        if word in said:
            yield expect(word in prompt, "the content", "only its own request's word", brief(seen.text))
    yield Undecided("the model did not repeat its word")


def _fixed_inputs(seen: Seen) -> list[tuple[Json, Json]]:
    """Each finished call's input, with the only one that its schema allows."""
    if seen.probe.purpose is not Purpose.FIXED_INPUT or seen.stop_reason != "tool_use":
        return []
    pairs = []
    for call in seen.blocks("tool_use"):
        schema = as_object(seen.tools.get(as_text(call.get("name")), {}).get("input_schema"))
        allowed = {
            name: as_object(one).get("const") for name, one in as_object(schema.get("properties")).items()
        }
        pairs.append((as_object(call.get("input")), allowed))
    return pairs


def _is_same(value: Any, other: Any) -> bool:
    # Unlike ==, this tells true from 1.
    return json.dumps(value, sort_keys=True) == json.dumps(other, sort_keys=True)


def _is_stringified(value: Any, original: Any) -> bool:
    spellings = (json.dumps(original), str(original))
    return as_text(value).replace(" ", "") in [spelling.replace(" ", "") for spelling in spellings]


@rule(
    "tool.values-keep-types",
    MUST,
    "Tool arguments keep their JSON types.",
    TOOL_DOCS,
    loses="the types of a call's arguments",
)
def _(seen: Seen) -> Verdicts:
    for given, allowed in _fixed_inputs(seen):
        typed = {name: value for name, value in allowed.items() if not isinstance(value, str)}
        # A model may quote a number; it does not turn lists and objects into strings as well.
        quoted = {type(value) for name, value in typed.items() if _is_stringified(given.get(name), value)}
        if quoted >= {list, dict}:
            yield Broken("the input", brief(typed), brief({name: given.get(name) for name in typed}))
        elif typed and all(name in given and _is_same(given[name], typed[name]) for name in typed):
            yield HELD
        else:
            yield Undecided("the model did not copy the values")


def _damaged_forms(text: str) -> set[str]:
    markup = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    escaped = [json.dumps(text)[1:-1], json.dumps(text, ensure_ascii=False)[1:-1]]
    return {
        *escaped,
        markup,
        markup.replace('"', "&quot;"),
        text.encode(errors="replace").decode("latin-1"),
    } - {text}


@rule(
    "tool.strings-survive",
    MUST,
    "A string argument is not escaped a second time.",
    TOOL_DOCS,
    loses="the exact text of a call's arguments",
)
def _(seen: Seen) -> Verdicts:
    for given, allowed in _fixed_inputs(seen):
        for name, text in allowed.items():
            if isinstance(text, str) and as_text(given.get(name)) in _damaged_forms(text):
                yield Broken(f"input.{name}", brief(text), brief(given[name]))
            elif isinstance(text, str):
                yield HELD if given.get(name) == text else Undecided("the model did not copy the string")
