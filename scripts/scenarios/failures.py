"""Errors before and inside a stream, replies that break off, and headers about retries."""

from collections.abc import Iterator
from dataclasses import replace

from scripts.scenarios.blocks import OSLO, PLAIN
from scripts.scenarios.replies import (
    Reply,
    broken,
    compact,
    envelope,
    events_of,
    failure,
    message,
    refusal,
    stream,
    whole,
)
from scripts.scenarios.scenario import LAST_WORDS, Scenario, recorded

ERROR_DOCS = "error docs"
OVERLOADED = refusal(529, "overloaded_error", "Overloaded")


def scenarios() -> Iterator[Scenario]:
    yield from _statuses()
    yield from _retries()
    yield from _broken_replies()


def _one(name: str, about: str, shape: str, *replies: Reply, **request: object) -> Scenario:
    return Scenario(name, "http-error", about, shape, *replies, **request)


def _statuses() -> Iterator[Scenario]:
    reply = refusal(400, "invalid_request_error", "The prompt is too long.", x_should_retry="false")
    yield _one("error-400", "An invalid request.", recorded("aebc4ca9beb4"), reply)
    reply = refusal(401, "authentication_error", "The key is not valid.")
    yield _one(
        "error-401", "JSON refuses a request for a stream.", recorded("a4c01152309e"), reply, stream=True
    )
    reply = refusal(404, "not_found_error", "There is no such model.")
    yield _one("error-404", "An unknown model.", recorded("2a6a4bfda65f"), reply)
    body = compact({"error": {"type": "request_too_large", "message": "The request is too large."}})
    reply = replace(refusal(413, "request_too_large", ""), body=body)
    yield _one("error-413", "An error without a type at the top.", "probes of the real API", reply)
    reply = Reply("<html><h1>Forbidden</h1></html>", 403, {"content-type": "text/html"}, error=failure(403))
    yield _one("error-403-html", "A proxy's page in place of an error.", "HTTP", reply)
    reply = Reply(
        "The upstream reset the connection.", 503, {"content-type": "text/plain"}, error=failure(503)
    )
    yield _one("error-503-text", "An error in plain text, then a reply.", recorded("e7544f99d106"), reply)


def _retries() -> Iterator[Scenario]:
    def limited(**headers: str) -> Reply:
        return refusal(429, "rate_limit_error", "Too many requests.", **headers)

    failed = refusal(500, "api_error", "Internal server error")
    yield _one("retry-500", "A server's error, then a reply.", ERROR_DOCS, failed)
    yield _one("retry-529", "An overload, then a stream.", recorded("4a0df0cf1b26"), OVERLOADED, stream=True)
    about = "A rate limit that asks for two seconds, then a reply."
    yield _one("retry-after", about, recorded("b7356857aa63"), limited(retry_after="2"))
    about = "A rate limit that gives its wait in milliseconds too."
    yield _one("retry-after-ms", about, "the official SDKs", limited(retry_after="2", retry_after_ms="1500"))
    about = "A rate limit whose retry-after is a date in the past."
    yield _one("retry-after-date", about, "HTTP", limited(retry_after="Thu, 01 Jan 2026 00:00:00 GMT"))
    reply = replace(failed, headers=failed.headers | {"x-should-retry": "false"})
    yield _one(
        "retry-forbidden", "A server's error with x-should-retry: false.", recorded("bfa54adabece"), reply
    )
    reply = replace(OVERLOADED, headers=OVERLOADED.headers | {"retry-after": "0", "retry-after-ms": "10"})
    yield _one("retry-in-vain", "An overload that never ends.", ERROR_DOCS, reply, reply)
    about = "An overload in the second turn of a tool loop."
    yield _one("retry-in-tool-loop", about, ERROR_DOCS, whole(message(OSLO)), OVERLOADED, whole(LAST_WORDS))
    reply = replace(stream(PLAIN), headers=stream(PLAIN).headers | {"retry-after": "1"})
    yield Scenario(
        "retry-after-on-success", "text-stream", "A whole reply with retry-after.", recorded(), reply
    )


def _broken_replies() -> Iterator[Scenario]:
    text, called = events_of(PLAIN), events_of(message(OSLO))
    overload = envelope("overloaded_error", "Overloaded")
    for name, about, events in (
        ("first", "A stream holds only an error event.", []),
        ("in-text", "An error event follows some text.", text[:3]),
        ("after-call", "An error event follows a whole call.", called[:-2]),
    ):
        shape = "streaming docs" if events else recorded()
        yield Scenario(f"error-event-{name}", "error-event", about, shape, broken([*events, overload]))
    for name, about, reply in (
        ("cut-in-text", "The connection breaks within a text.", broken(text[:3], is_cut=True)),
        ("cut-in-call", "The connection breaks within a call's input.", broken(called[:4], is_cut=True)),
        ("ends-in-text", "The body ends cleanly within a text.", broken(text[:3])),
        ("ends-in-call", "The body ends cleanly within a call's input.", broken(called[:4])),
    ):
        yield Scenario(name, "cut-reply", about, "HTTP", reply)
    reply = replace(whole(PLAIN), body=whole(PLAIN).body[:150], message=None, error=failure(), is_cut=True)
    yield Scenario("cut-unstreamed", "cut-reply", "The connection breaks within a JSON body.", "HTTP", reply)
