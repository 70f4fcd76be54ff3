"""The form of an error response."""

from msgconform._common.schema_check import misfits
from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Endpoint, retry_after_seconds
from msgconform.harness.rules.base import ERROR_DOCS, MUST, SHOULD, Verdicts, expect, rule
from msgconform.harness.rules.http import is_json_type
from msgconform.harness.wire.values import as_object, as_text, type_of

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


def _is_error(seen: Seen) -> bool:
    return seen.status >= 400 and seen.has_whole_body and seen.exchange.request.method != "HEAD"


def _may_come_from_edge(seen: Seen) -> bool:
    """Whether a proxy or a router, rather than the API itself, may have written this error."""
    endpoint = seen.exchange.endpoint
    is_unrouted = seen.status == 404 and endpoint is not Endpoint.MESSAGES
    if seen.status in (405, 413, 502, 504) or endpoint in _SHARED_WITH_OPENAI:
        return True
    if seen.exchange.is_recording:
        return seen.status >= 500 or (seen.json is None and (is_unrouted or seen.status == 429))
    return is_unrouted or seen.is_throttled


def _envelope(seen: Seen) -> Verdicts:
    # The real API's 413 lacks the outer type.
    body = {"type": "error", **seen.json} if seen.status == 413 and seen.json else seen.json
    yield expect(not misfits("error.json", body), f"the body of HTTP {seen.status}", _ENVELOPE, seen.excerpt)


@rule(
    "error.envelope",
    MUST,
    "An error's body is the error envelope, from which clients read its kind and message.",
    ERROR_DOCS,
    loses="an error's kind and message",
)
def _(seen: Seen) -> Verdicts:
    if _is_error(seen) and not _may_come_from_edge(seen):
        yield from _envelope(seen)


@rule(
    "error.edge-envelope",
    SHOULD,
    "Errors that a proxy or router may write, such as an unknown path, use the envelope too.",
    ERROR_DOCS,
)
def _(seen: Seen) -> Verdicts:
    if _is_error(seen) and _may_come_from_edge(seen):
        yield from _envelope(seen)


@rule(
    "error.has-error-status",
    MUST,
    "An error never comes as a JSON body with HTTP 200.",
    ERROR_DOCS,
    loses="the sign that a request failed",
)
def _(seen: Seen) -> Verdicts:
    if (
        seen.exchange.endpoint not in (Endpoint.OTHER, Endpoint.BATCH_RESULTS)
        and seen.json
        and seen.error is not None
    ):
        yield expect(not seen.ok, "the status", "HTTP 4xx or 5xx", seen.outcome)


@rule("error.type-matches-status", SHOULD, "error.type is the one documented for the status.", ERROR_DOCS)
def _(seen: Seen) -> Verdicts:
    error_type = type_of(seen.json.get("error")) if _is_error(seen) and seen.json else ""
    if error_type and seen.status != 405:
        allowed = _TYPES_BY_STATUS.get(
            seen.status, ["invalid_request_error" if seen.status < 500 else "api_error"]
        )
        expected = f"{' or '.join(allowed)} with HTTP {seen.status}"
        yield expect(error_type in allowed, "error.type", expected, brief(error_type))


@rule("error.content-type", SHOULD, "A JSON error is labelled application/json.", ERROR_DOCS)
def _(seen: Seen) -> Verdicts:
    if _is_error(seen) and seen.json and seen.media_type is not None:
        actual = brief(seen.headers.get("content-type"))
        yield expect(is_json_type(seen.media_type), "the content-type header", "application/json", actual)


@rule("error.request-id-matches", SHOULD, "An error's request_id equals its request-id header.", ERROR_DOCS)
def _(seen: Seen) -> Verdicts:
    in_body = as_text(seen.json.get("request_id")) if _is_error(seen) and seen.json else ""
    if in_body and (in_header := seen.headers.get("request-id")):
        yield expect(in_body == in_header, "request_id", brief(in_header), brief(in_body))


@rule(
    "error.retry-after",
    SHOULD,
    "retry-after, when a busy server sends it, is a number of seconds or an HTTP date.",
    "HTTP; retry logic of the official SDKs",
    needs="a busy server that sends retry-after",
)
def _(seen: Seen) -> Verdicts:
    if seen.is_throttled and (value := seen.headers.get("retry-after")) is not None:
        is_readable = retry_after_seconds(value) is not None
        yield expect(is_readable, "the retry-after header", "seconds, such as 30", brief(value))


@rule(
    "error.no-retry-of-refusal",
    SHOULD,
    "x-should-retry does not tell the SDKs to repeat a request that can never pass.",
    "retry logic of the official SDKs; recordings of the real API",
)
def _(seen: Seen) -> Verdicts:
    if seen.status in (400, 401, 403, 404, 413) and (seen.headers or not seen.exchange.is_recording):
        advice = seen.headers.get("x-should-retry")
        yield expect(advice != "true", "the x-should-retry header", "false, or absent", brief(advice))


@rule(
    "error.message-names-cause",
    SHOULD,
    "A refusal's message is not empty, and names the field that is missing; clients match on such wording.",
    ERROR_DOCS,
)
def _(seen: Seen) -> Verdicts:
    message = as_object((seen.json or {}).get("error")).get("message")
    if seen.status == 400 and isinstance(message, str):
        # In a recording, the server may have found another fault first.
        flaws = [] if seen.exchange.is_recording else [flaw.name for flaw in seen.flaws]
        word = "token" if flaws == ["missing-max-tokens"] else ""
        expected = "a message that names max_tokens" if word else "a message"
        yield expect(message.strip() and word in message.lower(), "error.message", expected, brief(message))
