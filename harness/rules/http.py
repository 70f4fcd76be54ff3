"""The HTTP response around a reply."""

import re

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Breakage, Endpoint
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    GATEWAY_DOCS,
    HELD,
    MUST,
    RECORDINGS,
    SHOULD,
    Broken,
    Distinct,
    Undecided,
    Verdicts,
    expect,
    rule,
)
from msgconform.harness.wire.values import parse_json

_RATE_LIMIT_HEADER = re.compile(
    r"anthropic-ratelimit-(?:requests|(?:input-|output-)?tokens)-(limit|remaining|reset)"
)
_TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)"


def is_json_type(media_type: str) -> bool:
    return media_type == "application/json" or media_type.endswith("+json")


def _expects_json(seen: Seen) -> bool:
    if seen.exchange.endpoint is Endpoint.COUNT_TOKENS:
        return seen.ok
    return seen.is_reply and not seen.wants_stream and not (seen.wants_stream is None and seen.stream)


@rule("http.response-completes", MUST, "A response arrives whole and then ends.", "HTTP")
def _(seen: Seen) -> Verdicts:
    fault = seen.exchange.fault
    if fault is None:
        if not seen.exchange.is_recording:
            yield HELD
    elif fault.kind.is_our_doing or seen.exchange.was_retried:
        yield Undecided(fault.detail)
    # A stream that breaks off before its end is stream.ends-with-message-stop's.
    elif fault.kind is not Breakage.UNDECODABLE and not (seen.stream and not seen.stream.stop):
        yield Broken("the connection", "a whole response", fault.detail)


@rule("http.content-encoding", MUST, "Content-Encoding describes the bytes that are sent.", "HTTP")
def _(seen: Seen) -> Verdicts:
    if seen.breakage is Breakage.UNDECODABLE:
        encoding = brief(seen.headers.get("content-encoding"))
        yield Broken("the content-encoding header", f"a body encoded as {encoding}", "it does not decode")
    elif seen.has_whole_body and not seen.exchange.is_recording:
        yield HELD


@rule("http.utf8", MUST, "A reply is valid UTF-8.", RECORDINGS, loses="characters beyond ASCII")
def _(seen: Seen) -> Verdicts:
    if seen.is_reply and seen.raw and seen.has_whole_body:
        try:
            seen.raw.decode()
        except UnicodeDecodeError as error:
            yield Broken(
                f"byte {error.start}", "UTF-8", f"the bytes {seen.raw[error.start : error.end].hex(' ')}"
            )
        yield HELD


@rule("http.json-body", MUST, "An unstreamed reply is one JSON object.", RECORDINGS)
def _(seen: Seen) -> Verdicts:
    if not (_expects_json(seen) and seen.has_whole_body):
        return
    if seen.json is not None:
        yield HELD
        return
    try:
        actual = brief(parse_json(seen.body))
    except ValueError as error:
        actual = "an event stream" if seen.stream else f"{error}, in {brief(seen.body)}"
    yield Broken("the body", "a JSON object", actual)


@rule("http.json-content-type", MUST, "A JSON reply is labelled application/json.", RECORDINGS)
def _(seen: Seen) -> Verdicts:
    if _expects_json(seen) and seen.json is not None and seen.media_type is not None:
        actual = brief(seen.headers.get("content-type"))
        yield expect(is_json_type(seen.media_type), "the content-type header", "application/json", actual)


@rule("http.stream-body", MUST, "A streamed request gets server-sent events.", RECORDINGS)
def _(seen: Seen) -> Verdicts:
    if seen.is_reply and seen.wants_stream and (seen.stream or (seen.has_whole_body and seen.is_accepted)):
        yield HELD if seen.stream else Broken("the body", "event: and data: lines", seen.excerpt)


@rule("http.stream-content-type", SHOULD, "A stream is labelled text/event-stream.", GATEWAY_DOCS)
def _(seen: Seen) -> Verdicts:
    if seen.stream and seen.wants_stream is not False and seen.media_type is not None:
        wanted, actual = "text/event-stream", brief(seen.headers.get("content-type"))
        yield expect(seen.media_type == wanted, "the content-type header", wanted, actual)


@rule("http.request-id", SHOULD, "A reply or a refusal carries a request-id header.", ERROR_DOCS)
def _(seen: Seen) -> Verdicts:
    # Other errors may come from a proxy in front.
    is_refusal = seen.status == 400 and seen.exchange.endpoint is Endpoint.MESSAGES
    if (seen.is_reply or is_refusal) and (seen.headers.get("request-id") or not seen.exchange.is_recording):
        yield expect(seen.headers.get("request-id"), "the headers", "a request-id", "none")


@rule(
    "http.request-id-unique", SHOULD, "Replies to different requests have different request ids.", ERROR_DOCS
)
def _(seen: Seen) -> Verdicts:
    if seen.is_reply and not seen.exchange.is_recording and (request_id := seen.headers.get("request-id")):
        yield Distinct("the request-id header", request_id)


@rule(
    "http.rate-limit-headers",
    SHOULD,
    "Rate limit headers hold whole numbers and RFC 3339 times.",
    "rate limit docs",
)
def _(seen: Seen) -> Verdicts:
    for name, value in seen.headers.items():
        if match := _RATE_LIMIT_HEADER.fullmatch(name):
            pattern, expected = (
                (_TIME, "an RFC 3339 time") if match[1] == "reset" else ("[0-9]+", "a whole number")
            )
            yield expect(re.fullmatch(pattern, value), f"the {name} header", expected, brief(value))
