"""What a dialect does at each stage of one exchange."""

import math
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

from msgconform.mock_server.behaviours.dialects.dialect import Dialect
from msgconform.mock_server.behaviours.dialects.raw_output import raw_output
from msgconform.mock_server.behaviours.dialects.requests import take_raw_output, translate
from msgconform.mock_server.behaviours.dialects.search import with_search_first, with_search_forced
from msgconform.mock_server.behaviours.dialects.selectors import apply_edits, select
from msgconform.mock_server.behaviours.faults.fault import without_fields
from msgconform.mock_server.core.catalog import Catalog
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json, Request, nested_blocks
from msgconform.mock_server.model.reply import InputUsage, Reply

_CACHE_COUNTS = {f"{place}usage.cache_*": None for place in ("message.", "*.message.", "message_delta.")}
_SIGNATURES = {"message.content.*.signature": None, "content_block_start.content_block.signature": None}


class DialectExchange:
    def __init__(self, dialect: Dialect, catalog: Catalog, *, is_count: bool) -> None:
        self._dialect = dialect
        self._catalog = catalog
        self._is_count = is_count
        self._model_id = ""
        self._wants_raw_output = False
        self._is_priority = False
        self._extensions: Json = {}
        self._is_estimated = False

    def body(self, body: Json) -> None:
        dialect = self._dialect
        for field, value in dialect.defaults.items():
            if body.get(field) is None and (field == "model" or not self._is_count):
                body[field] = value
        if isinstance(name := body.get("model"), str):
            model = self._catalog.find(name)
            if model is None:
                raise ApiError(dialect.unknown_model.replace("{model}", name), 404)
            self._model_id = model.id
        if "raw-output" in dialect.promises:
            self._wants_raw_output = take_raw_output(body)
        self._is_priority = "priority-tier" in dialect.promises and body.get("service_tier") == "priority"
        translate(body, dialect, self._model_id)

    def prompt(self, request: Request) -> Request:
        if self._setting("thinking") != "as-asked":
            request = without_fields(request, "thinking")
        return request if self._dialect.web_search == "as-needed" else with_search_forced(request)

    def count(self, request: Request) -> Request:
        blocks = nested_blocks(block for turn in request.turns for block in turn.blocks)
        has_media = any(block["type"] in ("image", "document") for block in blocks)
        self._is_estimated = not (has_media or request.tools or request.output_schema is not None)
        return request

    def generated(self, reply: Reply, request: Request) -> Reply:
        return reply if self._dialect.web_search == "as-needed" else with_search_first(reply)

    def reply(self, reply: Reply, request: Request) -> Reply:
        if self._wants_raw_output:
            self._extensions = {"raw_output": raw_output(request, reply)}
        if self._is_priority:
            reply = replace(reply, usage=replace(reply.usage, service_tier="priority"))
        if self._setting("cache_counts"):
            return reply
        usage = reply.usage
        usage = replace(usage, input=_uncached(usage.input), opening_input=_uncached(usage.opening_input))
        return replace(reply, usage=usage)

    def message(self, message: Json) -> None:
        edited = self._edited("message", message)
        message.clear()
        message.update(edited | self._extensions)

    def events(self, events: Iterable[Json]) -> Iterator[Json]:
        return (
            self._edited(event["type"], event)
            | (self._extensions if event["type"] == "message_delta" else {})
            for event in events
            if self._dialect.signatures or event.get("delta", {}).get("type") != "signature_delta"
        )

    def error(self, envelope: Json) -> Json:
        return self._edited("error", envelope)

    def token_count(self, count: Json) -> Json:
        if not self._is_estimated:
            return count
        return count | {"input_tokens": math.ceil(count["input_tokens"] * self._dialect.count_multiplier)}

    def _edited(self, kind: str, value: Json) -> Json:
        if not any(select({kind: value}, selector) for selector in self._edits):
            return dict(value)
        # The blocks of a reply are shared with the thread that stores it.
        copy = deepcopy(value)
        apply_edits({kind: copy}, self._edits)
        return copy

    @lazy
    def _edits(self) -> Json:
        return {
            **({} if self._setting("cache_counts") else _CACHE_COUNTS),
            **({} if self._dialect.signatures else _SIGNATURES),
            **self._dialect.reply_edits,
        }

    def _setting(self, key: str) -> Any:
        return self._dialect.for_model(self._model_id, key)


def _uncached(usage: InputUsage) -> InputUsage:
    return InputUsage(usage.uncached + usage.cache_read + usage.cache_write_5m + usage.cache_write_1h)
