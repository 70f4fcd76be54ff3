"""The HTTP response around a reply."""

import re

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, TransportFaultKind
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    GATEWAY_DOCS,
    MUST,
    PASS,
    RECORDINGS,
    SHOULD,
    Distinct,
    Fail,
    Inconclusive,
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


def _expects_json(parsed: ParsedExchange) -> bool:
    if parsed.exchange.endpoint is Endpoint.COUNT_TOKENS:
        return parsed.ok
    return parsed.is_reply and not parsed.wants_stream and not (parsed.wants_stream is None and parsed.stream)


@rule("http.response-completes", MUST, "A response arrives whole and then ends.", "HTTP")
def _(parsed: ParsedExchange) -> Verdicts:
    fault = parsed.exchange.fault
    if fault is None:
        if not parsed.exchange.is_recording:
            yield PASS
    elif fault.kind.is_our_doing or parsed.exchange.was_retried:
        yield Inconclusive(fault.detail)
    # A stream that breaks off before its end is stream.ends-with-message-stop's.
    elif fault.kind is not TransportFaultKind.UNDECODABLE and not (parsed.stream and not parsed.stream.stop):
        yield Fail("the connection", "a whole response", fault.detail)


@rule("http.content-encoding", MUST, "Content-Encoding describes the bytes that are sent.", "HTTP")
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.breakage is TransportFaultKind.UNDECODABLE:
        encoding = brief(parsed.headers.get("content-encoding"))
        yield Fail("the content-encoding header", f"a body encoded as {encoding}", "it does not decode")
    elif parsed.has_whole_body and not parsed.exchange.is_recording:
        yield PASS


@rule("http.utf8", MUST, "A reply is valid UTF-8.", RECORDINGS, loses="characters beyond ASCII")
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.is_reply and parsed.raw and parsed.has_whole_body:
        try:
            parsed.raw.decode()
        except UnicodeDecodeError as error:
            yield Fail(
                f"byte {error.start}", "UTF-8", f"the bytes {parsed.raw[error.start : error.end].hex(' ')}"
            )
        yield PASS


@rule("http.json-body", MUST, "An unstreamed reply is one JSON object.", RECORDINGS)
def _(parsed: ParsedExchange) -> Verdicts:
    if not (_expects_json(parsed) and parsed.has_whole_body):
        return
    if parsed.json is not None:
        yield PASS
        return
    try:
        actual = brief(parse_json(parsed.body))
    except ValueError as error:
        actual = "an event stream" if parsed.stream else f"{error}, in {brief(parsed.body)}"
    yield Fail("the body", "a JSON object", actual)


@rule("http.json-content-type", MUST, "A JSON reply is labelled application/json.", RECORDINGS)
def _(parsed: ParsedExchange) -> Verdicts:
    if _expects_json(parsed) and parsed.json is not None and parsed.media_type is not None:
        actual = brief(parsed.headers.get("content-type"))
        yield expect(is_json_type(parsed.media_type), "the content-type header", "application/json", actual)


@rule("http.stream-body", MUST, "A streamed request gets server-sent events.", RECORDINGS)
def _(parsed: ParsedExchange) -> Verdicts:
    if (
        parsed.is_reply
        and parsed.wants_stream
        and (parsed.stream or (parsed.has_whole_body and parsed.is_accepted))
    ):
        yield PASS if parsed.stream else Fail("the body", "event: and data: lines", parsed.excerpt)


@rule("http.stream-content-type", SHOULD, "A stream is labelled text/event-stream.", GATEWAY_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.stream and parsed.wants_stream is not False and parsed.media_type is not None:
        wanted, actual = "text/event-stream", brief(parsed.headers.get("content-type"))
        yield expect(parsed.media_type == wanted, "the content-type header", wanted, actual)


@rule("http.request-id", SHOULD, "A reply or a refusal carries a request-id header.", ERROR_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    # Other errors may come from a proxy in front.
    is_refusal = parsed.status == 400 and parsed.exchange.endpoint is Endpoint.MESSAGES
    if (parsed.is_reply or is_refusal) and (
        parsed.headers.get("request-id") or not parsed.exchange.is_recording
    ):
        yield expect(parsed.headers.get("request-id"), "the headers", "a request-id", "none")


@rule(
    "http.request-id-unique", SHOULD, "Replies to different requests have different request ids.", ERROR_DOCS
)
def _(parsed: ParsedExchange) -> Verdicts:
    if (
        parsed.is_reply
        and not parsed.exchange.is_recording
        and (request_id := parsed.headers.get("request-id"))
    ):
        yield Distinct("the request-id header", request_id)


@rule(
    "http.rate-limit-headers",
    SHOULD,
    "Rate limit headers hold whole numbers and RFC 3339 times.",
    "rate limit docs",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for name, value in parsed.headers.items():
        if match := _RATE_LIMIT_HEADER.fullmatch(name):
            pattern, expected = (
                (_TIME, "an RFC 3339 time") if match[1] == "reset" else ("[0-9]+", "a whole number")
            )
            yield expect(re.fullmatch(pattern, value), f"the {name} header", expected, brief(value))
