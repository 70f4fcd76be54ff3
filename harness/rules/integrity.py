"""Values that must survive the trip. Each rule looks for damage that a program does and a model would not."""

import json
import re
from typing import Any

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SHOULD,
    TOOL_DOCS,
    Fail,
    Inconclusive,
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


def _prompt(parsed: ParsedExchange) -> str:
    return json.dumps(parsed.asked, ensure_ascii=False)


@rule(
    "stream.characters-survive",
    MUST,
    "A character that the unstreamed reply has is not broken into U+FFFD in the stream.",
    RECORDINGS,
    loses="characters beyond ASCII",
)
def _(parsed: ParsedExchange) -> Verdicts:
    twin = parsed.compared(Purpose.TWIN)
    if not (twin and parsed.stream) or "\ufffd" in wording(twin):
        return
    whole, streamed = wording(twin), wording(parsed)
    if not whole.isascii() and whole == streamed:
        yield PASS
    elif "\ufffd" in streamed and _NON_ASCII.sub("?", whole).rstrip("?") == _NON_ASCII.sub(
        "?", streamed
    ).rstrip("?"):
        yield Fail("the content", brief(whole), brief(streamed))
    else:
        yield Inconclusive("the model did not repeat text beyond ASCII")


@rule(
    "message.text-decoded",
    MUST,
    "UTF-8 is not read as Latin-1 on the way in or out.",
    RECORDINGS,
    loses="characters beyond ASCII",
)
def _(parsed: ParsedExchange) -> Verdicts:
    said = wording(parsed)
    if said.isascii() or not parsed.asked:
        return
    prompt = _prompt(parsed)
    for char in sorted(set("" if prompt.isascii() else "".join(_NON_ASCII.findall(prompt))))[:64]:
        for encoding in ("latin-1", "cp1252"):
            garbled = char.encode(errors="replace").decode(encoding, errors="replace")
            if len(garbled) > 1 and garbled in said and garbled not in prompt:
                yield Fail("the content", brief(char), brief(garbled))
        if char in said:
            yield PASS


@rule(
    "message.no-template-markers", SHOULD, "A chat template's own markers stay out of the text.", RECORDINGS
)
def _(parsed: ParsedExchange) -> Verdicts:
    marker = _END_MARKER.search(parsed.text)
    if marker and parsed.asked and marker[0] not in _prompt(parsed):
        yield Fail("the text", "no template markers", brief(parsed.text[max(0, marker.start() - 20) :]))
    elif parsed.text and parsed.stop_reason == "end_turn" and (parsed.asked or not marker):
        yield PASS


@rule(
    "message.prefill-not-repeated", SHOULD, "A reply continues a prefill; it does not repeat it.", RECORDINGS
)
def _(parsed: ParsedExchange) -> Verdicts:
    prefill = parsed.prefill if parsed.asked else ""
    if len(prefill) >= _SHORTEST_TELLING_PREFILL and parsed.text and not parsed.has_server_side_work:
        yield expect(
            not parsed.text.lstrip().startswith(prefill),
            "the text",
            "what follows the prefill",
            brief(parsed.text),
        )


@rule(
    "stream.concurrent-unmixed",
    MUST,
    "Streams that run at once do not mix.",
    "HTTP",
    loses="the separation of two users' replies",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is not Purpose.CONCURRENT:
        return
    said, prompt = json.dumps(parsed.content).lower(), _prompt(parsed)
    for word in CONCURRENT_WORDS:
        if word in said:
            yield expect(word in prompt, "the content", "only its own request's word", brief(parsed.text))
    yield Inconclusive("the model did not repeat its word")


def _fixed_inputs(parsed: ParsedExchange) -> list[tuple[Json, Json]]:
    """Each finished call's input, with the only one that its schema allows."""
    if parsed.intent.purpose is not Purpose.FIXED_INPUT or parsed.stop_reason != "tool_use":
        return []
    pairs = []
    for call in parsed.blocks("tool_use"):
        schema = as_object(parsed.tools.get(as_text(call.get("name")), {}).get("input_schema"))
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
def _(parsed: ParsedExchange) -> Verdicts:
    for given, allowed in _fixed_inputs(parsed):
        typed = {name: value for name, value in allowed.items() if not isinstance(value, str)}
        # A model may quote a number; it does not turn lists and objects into strings as well.
        quoted = {type(value) for name, value in typed.items() if _is_stringified(given.get(name), value)}
        if quoted >= {list, dict}:
            yield Fail("the input", brief(typed), brief({name: given.get(name) for name in typed}))
        elif typed and all(name in given and _is_same(given[name], typed[name]) for name in typed):
            for name, text in allowed.items():
                if as_text(text).isdecimal() and type(given.get(name)) is int and given[name] == int(text):
                    yield Fail("the input", brief({name: text}), brief({name: given[name]}))
            yield PASS
        else:
            yield Inconclusive("the model did not copy the values")


def _damaged_forms(text: str) -> set[str]:
    markup = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    escaped = [json.dumps(text)[1:-1], json.dumps(text, ensure_ascii=False)[1:-1]]
    return {
        *escaped,
        markup,
        markup.replace('"', "&quot;"),
        text.encode(errors="replace").decode("latin-1"),
        text.encode("ascii", errors="replace").decode(),
        text.encode("ascii", errors="backslashreplace").decode(),
    } - {text}


@rule(
    "tool.strings-survive",
    MUST,
    "A string argument is not escaped a second time, or put into another encoding.",
    TOOL_DOCS,
    loses="the exact text of a call's arguments",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for given, allowed in _fixed_inputs(parsed):
        for name, text in allowed.items():
            if isinstance(text, str) and as_text(given.get(name)) in _damaged_forms(text):
                yield Fail(f"input.{name}", brief(text), brief(given[name]))
            elif isinstance(text, str):
                yield PASS if given.get(name) == text else Inconclusive("the model did not copy the string")
