"""Pieces that cases build their requests from."""

import json

from msgconform._common.data import FIXTURES_DIR
from msgconform.harness.cases import media
from msgconform.harness.rules.prompt import LABEL
from msgconform.harness.target.shrinking.window import plain_words as plain_words
from msgconform.harness.wire.blocks import text_block
from msgconform.harness.wire.values import Json, as_text

NEWEST = {"anthropic-version": "2026-10-21"}
MARKED: Json = {"cache_control": {"type": "ephemeral"}}
CITED: Json = {"citations": {"enabled": True}}
IMAGES: dict[str, str] = json.loads((FIXTURES_DIR / "media" / "images.json").read_bytes())["base64"]
CITY: Json = {
    "type": "object",
    "properties": {"city": {"type": "string", "enum": ["Paris", "Rome"]}},
    "required": ["city"],
}
WEATHER: Json = {"name": "get_weather", "description": "Get the weather", "input_schema": CITY}
CLOCK: Json = {
    "name": "get_time",
    "description": "Get the time",
    "input_schema": {"type": "object", "properties": {}},
}
LEAST_BUDGET = 1024
THINKING: Json = {"type": "enabled", "budget_tokens": LEAST_BUDGET}
pdf, text = media.pdf, text_block
HELLO = text("Say hello.")
NOTE = "The ferry leaves at noon."


def user(content: str | list[Json]) -> Json:
    return {"role": "user", "content": content}


def assistant(content: str | list[Json]) -> Json:
    return {"role": "assistant", "content": content}


def system(content: str | list[Json]) -> Json:
    return {"role": "system", "content": content}


def image(media_type: str = "image/png") -> Json:
    return {
        "type": "image",
        "source": {"type": "base64", "media_type": media_type, "data": IMAGES[media_type]},
    }


def document(words: str) -> Json:
    return {"type": "document", "source": {"type": "text", "media_type": "text/plain", "data": words}}


def block_document(content: str | list[Json]) -> Json:
    return {"type": "document", "source": {"type": "content", "content": content}}


def search_result(*passages: str) -> Json:
    content = [text(passage) for passage in passages]
    return {"type": "search_result", "source": "harbour-notes", "title": "Harbour notes", "content": content}


def call(call_id: str = "toolu_01", **arguments: object) -> Json:
    return {"type": "tool_use", "id": call_id, "name": "get_weather", "input": {"city": "Paris", **arguments}}


def result(content: str | list[Json] = "18C sunny", call_id: object = "toolu_01") -> Json:
    return {"type": "tool_result", "tool_use_id": call_id, "content": content}


def tool_turns(calls: list[Json] | None = None, results: list[Json] | None = None) -> list[Json]:
    """One finished call. Even a very small model makes the next one by imitation."""
    return [user("Use get_weather for Paris."), assistant(calls or [call()]), user(results or [result()])]


def ordinary_round() -> list[Json]:
    """As every client sends back a usual reply: a word, two calls at once, and then only their results."""
    calls = [text("Let me look."), call(), call("toolu_02", city="Rome")]
    results = [result(), result("24C cloudy", "toolu_02")]
    return [user("Use get_weather for Paris and Rome."), assistant(calls), user(results)]


def saying(*blocks: Json) -> Json:
    return {"messages": [user([*blocks, HELLO])]}


def labelled(goods: str) -> str:
    """Over 100 words. Each part gets its own, so that no prompt cache can hide it."""
    crates = " ".join(f"Crate {number} holds {goods} from the harbour depot." for number in range(1, 14))
    return f"{crates} The parcel label is {LABEL}."


def streamed(body: Json) -> Json:
    return body | {"stream": True}


def both_forms(body: Json) -> tuple[Json, Json]:
    return body, streamed(body)


def without(body: Json, *keys: str) -> Json:
    return {key: value for key, value in body.items() if key not in keys}


def without_blank_text(content: list[Json]) -> list[Json]:
    """The real API writes such blocks, as between citations, and refuses them in a request."""
    return [block for block in content if block.get("type") != "text" or as_text(block.get("text")).strip()]


def forcing(name: str) -> Json:
    return {"tool_choice": {"type": "tool", "name": name}}
