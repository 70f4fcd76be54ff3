"""Batches and files: what the server keeps between requests."""

from functools import partial
from urllib.parse import urlsplit

from msgconform._common.schema_check import misfits
from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Purpose
from msgconform.harness.rules.base import MUST, PASS, SDK_TYPES, SHOULD, Verdicts, broken_by, expect, rule
from msgconform.harness.rules.integrity import CONCURRENT_WORDS
from msgconform.harness.wire.values import Json, as_count, as_object, as_objects, as_text, parse_object

_BATCH_DOCS = "batch docs; recordings of the real API"
_SHAPES = (
    ("batch.shape", "A batch", Endpoint.BATCH, "batch.json"),
    ("batch.list-shape", "A page of batches", Endpoint.BATCHES, "batch.json#/$defs/page"),
    ("batch.deletion-shape", "A batch's deletion", Endpoint.BATCH_DELETION, "batch.json#/$defs/deletion"),
    ("file.shape", "A file's metadata", Endpoint.FILE, "file.json"),
    ("file.list-shape", "A page of files", Endpoint.FILES, "file.json#/$defs/page"),
    ("file.deletion-shape", "A file's deletion", Endpoint.FILE_DELETION, "file.json#/$defs/deletion"),
)


def is_openai_object(parsed: ParsedExchange) -> bool:
    """OpenAI's Files API has the same paths, and gateways serve both."""
    return "object" in (parsed.json or {}) and "type" not in (parsed.json or {})


def _answers(parsed: ParsedExchange, endpoint: Endpoint) -> bool:
    is_whole = parsed.is_accepted and parsed.has_whole_body
    return parsed.exchange.endpoint is endpoint and is_whole and not is_openai_object(parsed)


def _has_shape(endpoint: Endpoint, schema: str, parsed: ParsedExchange) -> Verdicts:
    if _answers(parsed, endpoint):
        found = misfits(schema, parsed.body if parsed.json is None else parsed.json)
        yield broken_by("the body", found) if found else PASS


for _id, _what, _endpoint, _schema in _SHAPES:
    rule(
        _id,
        MUST,
        f"{_what} has the documented fields.",
        SDK_TYPES,
        loses="fields that the SDKs' types promise",
    )(partial(_has_shape, _endpoint, _schema))


def _batch(parsed: ParsedExchange) -> Json:
    return (parsed.json or {}) if _answers(parsed, Endpoint.BATCH) else {}


def _submitted(parsed: ParsedExchange) -> list[Json]:
    """The requests of the batch, if we saw it created."""
    return as_objects((parsed.compared(Purpose.LOOKUP) or parsed).sent.body.get("requests"))


def _lines(parsed: ParsedExchange) -> list[str]:
    is_results = parsed.exchange.endpoint is Endpoint.BATCH_RESULTS and parsed.ok and parsed.has_whole_body
    return [line for line in parsed.body.split("\n") if line.strip()] if is_results else []


@rule(
    "batch.counts-add-up",
    MUST,
    "A batch's request_counts add up to its size.",
    _BATCH_DOCS,
    loses="the state of a batch",
)
def _(parsed: ParsedExchange) -> Verdicts:
    counts = as_object(_batch(parsed).get("request_counts"))
    if counts and (size := len(_submitted(parsed))):
        holds = sum(as_count(count) or 0 for count in counts.values()) == size
        yield expect(holds, "request_counts", f"counts that add up to {size}", brief(counts))


@rule(
    "batch.ended-is-complete",
    MUST,
    "An ended batch has a results_url and nothing in process.",
    _BATCH_DOCS,
    loses="the state of a batch",
)
def _(parsed: ParsedExchange) -> Verdicts:
    batch = _batch(parsed)
    if batch.get("processing_status") == "ended" and not batch.get("archived_at"):
        waiting = as_object(batch.get("request_counts")).get("processing")
        yield expect(batch.get("results_url"), "results_url", "a URL", brief(batch.get("results_url")))
        yield expect(not waiting, "request_counts.processing", "0", brief(waiting))


@rule(
    "batch.results-url-on-target",
    MUST,
    "results_url points at this server: the SDKs follow it, with the key.",
    "batch code of the official SDKs",
    loses="results of a batch",
)
def _(parsed: ParsedExchange) -> Verdicts:
    url, origin = as_text(_batch(parsed).get("results_url")), parsed.exchange.origin
    if url and origin:
        host = urlsplit(origin).hostname or ""
        holds = url.startswith("/") or host in url.partition("://")[2].partition("/")[0].lower()
        yield expect(holds, "results_url", f"a URL at {origin}", brief(url))


@rule(
    "batch.result-shape",
    MUST,
    "Each line of results is a custom_id with its result.",
    SDK_TYPES,
    loses="results of a batch",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for number, line in enumerate(_lines(parsed), start=1):
        found = misfits("batch.json#/$defs/result", parse_object(line) or line)
        yield broken_by(f"line {number}", found) if found else PASS


@rule(
    "batch.results-complete",
    MUST,
    "The results hold each custom_id once.",
    _BATCH_DOCS,
    loses="results of a batch",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.exchange.endpoint is Endpoint.BATCH_RESULTS and parsed.ok and (sent := _submitted(parsed)):
        wanted = sorted(as_text(request.get("custom_id")) for request in sent)
        given = sorted(as_text((parse_object(line) or {}).get("custom_id")) for line in _lines(parsed))
        yield expect(given == wanted, "the body", brief(wanted), brief(given))


@rule(
    "batch.results-match",
    MUST,
    "Each result answers the request that has its custom_id.",
    _BATCH_DOCS,
    loses="which request a result answers",
)
def _(parsed: ParsedExchange) -> Verdicts:
    lines = _lines(parsed)
    asked = {as_text(one.get("custom_id")): str(one.get("params")) for one in _submitted(parsed) if lines}
    for number, line in enumerate(lines, start=1):
        entry = parse_object(line) or {}
        own, said = asked.get(as_text(entry.get("custom_id"))), str(entry.get("result")).lower()
        for word in CONCURRENT_WORDS:
            if own and word in said:
                yield expect(word in own, f"line {number}", "only its own request's word", brief(word))


@rule("file.metadata-kept", SHOULD, "A file that is looked up has what its upload reported.", "files docs")
def _(parsed: ParsedExchange) -> Verdicts:
    upload = parsed.compared(Purpose.LOOKUP)
    if upload and upload.json and parsed.json and _answers(parsed, Endpoint.FILE):
        for key in ("id", "filename", "mime_type", "size_bytes"):
            yield expect(
                parsed.json.get(key) == upload.json.get(key),
                key,
                brief(upload.json.get(key)),
                brief(parsed.json.get(key)),
            )
