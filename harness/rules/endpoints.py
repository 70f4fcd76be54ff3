"""The bodies of the token count and the model list."""

import re

from msgconform._common.schema_check import misfits
from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Purpose
from msgconform.harness.rules.base import MUST, PASS, SDK_TYPES, SHOULD, Verdicts, broken_by, expect, rule
from msgconform.harness.wire.values import as_objects, as_text


@rule(
    "count.shape",
    MUST,
    "A token count is a whole input_tokens above 0.",
    SDK_TYPES,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.exchange.endpoint is Endpoint.COUNT_TOKENS and parsed.is_accepted and parsed.json is not None:
        holds = not misfits("count-tokens-response.json", parsed.json) and parsed.json["input_tokens"]
        yield expect(holds, "the body", '{"input_tokens": N} with N above 0', brief(parsed.json))


@rule(
    "models.list-shape",
    SHOULD,
    "The model list is a page of entries with type, id, display_name and created_at.",
    SDK_TYPES,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.exchange.endpoint is Endpoint.MODELS and parsed.is_accepted and parsed.has_whole_body:
        found = misfits("model-list.json", parsed.body if parsed.json is None else parsed.json)
        yield broken_by("the body", found) if found else PASS


def _listed_ids(parsed: ParsedExchange) -> list[str]:
    page = parsed.json if parsed.exchange.endpoint is Endpoint.MODELS and parsed.is_accepted else None
    return [as_text(entry.get("id")) for entry in as_objects((page or {}).get("data"))]


@rule("models.entry-shape", SHOULD, "A model that is looked up has the fields of a list entry.", SDK_TYPES)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.exchange.endpoint is Endpoint.MODEL and parsed.is_accepted and parsed.has_whole_body:
        found = misfits("model-list.json#/$defs/model", parsed.body if parsed.json is None else parsed.json)
        yield broken_by("the body", found) if found else PASS


@rule("models.limit-honoured", SHOULD, "A page has no more models than its limit.", "API reference")
def _(parsed: ParsedExchange) -> Verdicts:
    ids, limit = _listed_ids(parsed), re.search(r"[?&]limit=([0-9]{1,4})\b", parsed.exchange.request.path)
    if ids and limit and (len(ids) > int(limit[1]) or (parsed.json or {}).get("has_more")):
        yield expect(len(ids) <= int(limit[1]), "data", f"at most {limit[1]} entries", str(len(ids)))


@rule(
    "models.paging-advances",
    MUST,
    "The page after last_id holds other models; on the same page, the SDKs loop for ever.",
    "paging code of the official SDKs",
    loses="the later pages of the model list",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if (first := parsed.compared(Purpose.NEXT_PAGE)) and (ids := _listed_ids(parsed)):
        yield expect(set(ids).isdisjoint(_listed_ids(first)), "data", "the next models", brief(ids))


@rule("models.page-ids", SHOULD, "first_id and last_id are those of the page's own entries.", "API reference")
def _(parsed: ParsedExchange) -> Verdicts:
    page = parsed.json or {}
    if (ids := _listed_ids(parsed)) and "has_more" in page:
        given = [page.get("first_id"), page.get("last_id")]
        yield expect(
            given == [ids[0], ids[-1]], "first_id and last_id", brief([ids[0], ids[-1]]), brief(given)
        )
