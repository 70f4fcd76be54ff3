"""The form of an error response."""

from msgconform._common.schema_check import misfits
from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Cloud, Endpoint, cloud_of, retry_after_seconds
from msgconform.harness.rules.base import ERROR_DOCS, MUST, SHOULD, Verdicts, expect, rule
from msgconform.harness.rules.http import is_json_type
from msgconform.harness.wire.values import as_object, as_text, parse_object, type_of

_ENVELOPE = '{"type": "error", "error": {"type": ..., "message": ...}}'
# At these paths, a gateway may be answering for the other API.
_SHARED_WITH_OPENAI = (Endpoint.MODELS, Endpoint.MODEL, Endpoint.FILES, Endpoint.FILE, Endpoint.FILE_DELETION)
_TYPES_BY_STATUS = {
    401: ["authentication_error"],
    402: ["billing_error"],
    403: ["permission_error"],
    404: ["not_found_error"],
    409: ["conflict_error"],
    413: ["request_too_large"],
    429: ["rate_limit_error"],
    500: ["api_error", "timeout_error"],
    503: ["overloaded_error", "api_error"],
    504: ["timeout_error", "api_error"],
    529: ["overloaded_error"],
}


def _is_error(parsed: ParsedExchange) -> bool:
    return parsed.status >= 400 and parsed.has_whole_body and parsed.exchange.request.method != "HEAD"


def _may_come_from_edge(parsed: ParsedExchange) -> bool:
    """Whether a proxy or a router, rather than the API itself, may have written this error."""
    endpoint = parsed.exchange.endpoint
    is_unrouted = parsed.status == 404 and endpoint is not Endpoint.MESSAGES
    if parsed.status in (405, 413, 502, 504) or endpoint in _SHARED_WITH_OPENAI:
        return True
    if parsed.exchange.is_recording:
        return parsed.status >= 500 or (parsed.json is None and (is_unrouted or parsed.status == 429))
    return is_unrouted or parsed.is_throttled


def _is_the_cloud_s_own(parsed: ParsedExchange) -> bool:
    """The clients of Bedrock and Vertex expect these. Google may put its error in an array."""
    match cloud_of(parsed.exchange.request):
        case Cloud.BEDROCK:
            body = parsed.json or {}
            return isinstance(body.get("message", body.get("Message")), str)
        case Cloud.VERTEX:
            body = parsed.json or parse_object(parsed.body.strip().removeprefix("[").removesuffix("]")) or {}
            return as_object(body.get("error")).keys() >= {"code", "message", "status"}
    return False


def _envelope(parsed: ParsedExchange) -> Verdicts:
    if _is_the_cloud_s_own(parsed):
        return
    # The real API's 413 lacks the outer type.
    body = {"type": "error", **parsed.json} if parsed.status == 413 and parsed.json else parsed.json
    yield expect(
        not misfits("error.json", body), f"the body of HTTP {parsed.status}", _ENVELOPE, parsed.excerpt
    )


@rule(
    "error.envelope",
    MUST,
    "An error's body is the error envelope, from which clients read its kind and message.",
    ERROR_DOCS,
    loses="an error's kind and message",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if _is_error(parsed) and not _may_come_from_edge(parsed):
        yield from _envelope(parsed)


@rule(
    "error.edge-envelope",
    SHOULD,
    "Errors that a proxy or router may write, such as an unknown path, use the envelope too.",
    ERROR_DOCS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if _is_error(parsed) and _may_come_from_edge(parsed):
        yield from _envelope(parsed)


@rule(
    "error.has-error-status",
    MUST,
    "An error never comes as a JSON body with HTTP 200.",
    ERROR_DOCS,
    loses="the sign that a request failed",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if (
        parsed.exchange.endpoint not in (Endpoint.OTHER, Endpoint.BATCH_RESULTS)
        and parsed.json
        and parsed.error is not None
    ):
        yield expect(not parsed.ok, "the status", "HTTP 4xx or 5xx", parsed.outcome)


@rule("error.type-matches-status", SHOULD, "error.type is the one documented for the status.", ERROR_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    error_type = type_of(parsed.json.get("error")) if _is_error(parsed) and parsed.json else ""
    if error_type and parsed.status != 405:
        allowed = _TYPES_BY_STATUS.get(
            parsed.status, ["invalid_request_error" if parsed.status < 500 else "api_error"]
        )
        expected = f"{' or '.join(allowed)} with HTTP {parsed.status}"
        yield expect(error_type in allowed, "error.type", expected, brief(error_type))


@rule("error.content-type", SHOULD, "A JSON error is labelled application/json.", ERROR_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    if _is_error(parsed) and parsed.json and parsed.media_type is not None:
        actual = brief(parsed.headers.get("content-type"))
        yield expect(is_json_type(parsed.media_type), "the content-type header", "application/json", actual)


@rule("error.request-id-matches", SHOULD, "An error's request_id equals its request-id header.", ERROR_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    in_body = as_text(parsed.json.get("request_id")) if _is_error(parsed) and parsed.json else ""
    if in_body and (in_header := parsed.headers.get("request-id")):
        yield expect(in_body == in_header, "request_id", brief(in_header), brief(in_body))


@rule(
    "error.retry-after",
    SHOULD,
    "retry-after, when a busy server sends it, is a number of seconds or an HTTP date.",
    "HTTP; retry logic of the official SDKs",
    needs="a busy server that sends retry-after",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.is_throttled and (value := parsed.headers.get("retry-after")) is not None:
        is_readable = retry_after_seconds(value) is not None
        yield expect(is_readable, "the retry-after header", "seconds, such as 30", brief(value))


@rule(
    "error.no-retry-of-refusal",
    SHOULD,
    "x-should-retry does not tell the SDKs to repeat a request that can never pass.",
    "retry logic of the official SDKs; recordings of the real API",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.status in (400, 401, 403, 404, 413) and (parsed.headers or not parsed.exchange.is_recording):
        advice = parsed.headers.get("x-should-retry")
        yield expect(advice != "true", "the x-should-retry header", "false, or absent", brief(advice))


@rule(
    "error.message-names-cause",
    SHOULD,
    "A refusal's message is not empty, and names the field that is missing; clients match on such wording.",
    ERROR_DOCS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    message = as_object((parsed.json or {}).get("error")).get("message")
    if parsed.status == 400 and isinstance(message, str):
        # In a recording, the server may have found another fault first.
        flaws = [] if parsed.exchange.is_recording else [flaw.name for flaw in parsed.flaws]
        word = "token" if flaws == ["missing-max-tokens"] else ""
        expected = "a message that names max_tokens" if word else "a message"
        yield expect(message.strip() and word in message.lower(), "error.message", expected, brief(message))
