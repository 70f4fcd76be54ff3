"""What the client made of errors and of replies that broke off, and when it tried again."""

from collections.abc import Iterator

from msgconform._common.text import brief, counted
from msgconform.harness.clients.judging.differences import is_same
from msgconform.harness.clients.judging.rules.base import hidden, rule
from msgconform.harness.clients.judging.rules.reading import reading_of
from msgconform.harness.clients.judging.rules.sending import expect_in
from msgconform.harness.clients.judging.scenarios import Reply
from msgconform.harness.clients.judging.trial import Trial, Turn
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    MUST,
    PASS,
    SHOULD,
    STREAMING_DOCS,
    Fail,
    Inconclusive,
    Unsupported,
    Verdicts,
    expect,
)
from msgconform.harness.wire.values import Json

MAX_ATTEMPTS = 16
# In `Trial.exposed`, once the client has retried any status.
RETRIES = "retries"
_RATE_DOCS, _SDK_POLICY = "rate limit docs", "retry policy of the official SDKs"
_NO_RETRIES = Unsupported("the client does not retry")
# Timers may fire a little early.
_SLACK_SECONDS = 0.1
_API_ERRORS = (
    *(
        "invalid_request_error",
        "authentication_error",
        "billing_error",
        "permission_error",
        "not_found_error",
    ),
    *("request_too_large", "rate_limit_error", "api_error", "timeout_error", "overloaded_error"),
)


def _is_reported(name: str, trial: Trial) -> Verdicts:
    """The client gives an error, unless it tried again and got a reply."""
    if trial.scenario.rule != f"client.{name}":
        return
    last, conversation = trial.turns[-1], trial.conversation
    if not last.reply.error:
        yield from reading_of(trial)
    elif conversation.timed_out and len(trial.turns) > 2:
        yield Inconclusive("the client was still retrying at the time limit")
    elif conversation.trouble:
        yield Fail(f"reply {last.number}", "a report with an error", trial.failure or "")
    else:
        yield expect(conversation.error is not None, f"reply {last.number}", "an error", _success(trial))


def _success(trial: Trial) -> str:
    if not (messages := trial.conversation.messages):
        return "no error and no message"
    return f"no error, and a message with stop_reason {brief(messages[-1].get('stop_reason'))}"


@rule("http-error", MUST, "An error status ends in an error, or in a retry that succeeds.", ERROR_DOCS)
def _http_error(trial: Trial) -> Verdicts:
    return _is_reported("http-error", trial)


@rule("error-event", MUST, "An error event is not taken for a reply.", STREAMING_DOCS, "the error")
def _error_event(trial: Trial) -> Verdicts:
    return _is_reported("error-event", trial)


@rule("cut-reply", MUST, "A reply that breaks off is not taken for a whole one.", STREAMING_DOCS, "the error")
def _cut_reply(trial: Trial) -> Verdicts:
    if not _shows_no_stop_reason(trial):
        yield from _is_reported("cut-reply", trial)


@rule("early-end", SHOULD, "A stream that ends cleanly before message_stop is an error.", STREAMING_DOCS)
def _early_end(trial: Trial) -> Verdicts:
    if _ends_early(trial):
        yield expect(trial.failure or len(trial.turns) > 1, "reply 1", "an error", _success(trial))


def _ends_early(trial: Trial) -> bool:
    return trial.scenario.rule == "client.cut-reply" and not trial.turns[0].reply.is_cut


def _shows_no_stop_reason(trial: Trial) -> bool:
    """An application can tell from that that the reply is not whole."""
    messages = trial.conversation.messages
    is_quiet = _ends_early(trial) and len(trial.turns) == 1 and not trial.failure
    return (
        is_quiet and "stop_reason" in trial.exposed and bool(messages) and not messages[-1].get("stop_reason")
    )


def _errors(trial: Trial) -> Iterator[tuple[Reply, Json]]:
    if (reply := trial.turns[-1].reply).error and trial.conversation.error is not None:
        yield reply, trial.conversation.error


def status_of(error: Json) -> object:
    status = error.get("status")
    return (
        int(status) if isinstance(status, str) and status.isdecimal() and len(status) == 3 else status or None
    )


def api_type_of(error: Json) -> object:
    """The name of a library's own exception says nothing of the API's type."""
    return error.get("type") if error.get("type") in _API_ERRORS else None


@rule("error-status", MUST, "An error has the status of its response.", ERROR_DOCS, "the error's status")
def _error_status(trial: Trial) -> Verdicts:
    for reply, error in _errors(trial):
        if reply.status != 200:
            verdict = expect(status_of(error) == reply.status, "the error", str(reply.status), brief(error))
            yield verdict if "error.status" in trial.exposed else hidden("the status of an error")


@rule("error-type", MUST, "An error has the type that the server gave it.", ERROR_DOCS, "the error's type")
def _error_type(trial: Trial) -> Verdicts:
    for reply, error in _errors(trial):
        due, got = reply.error["type"], api_type_of(error)
        is_usual = reply.body.startswith('{"type":"error"')
        if due and (got or (is_usual and "error.type" in trial.exposed)):
            yield expect(got == due, "the error", due, brief(error))
        elif due:
            yield hidden("the type of an error")


@rule("error-event-status", SHOULD, "The error of an error event does not have status 200.", STREAMING_DOCS)
def _error_event_status(trial: Trial) -> Verdicts:
    for reply, error in _errors(trial):
        if reply.status == 200 and reply.error["type"]:
            yield expect(status_of(error) != 200, "the error's status", "529 or null", "200")


def _is_retried(trial: Trial, turn: Turn) -> bool:
    return turn is not trial.turns[-1]


@rule(
    "refusal-not-retried", MUST, "A request that got a 400, 401, 403, 404 or 413 is not repeated.", ERROR_DOCS
)
def _refusal_not_retried(trial: Trial) -> Verdicts:
    if (reply := trial.turns[0].reply).error and not reply.is_transient:
        requests = counted(len(trial.turns), "request")
        yield expect(len(trial.turns) == 1, f"what follows a {reply.status}", "1 request", requests)


@rule("retries", SHOULD, "A client that retries does so after a 429, a 500 and a 529.", _SDK_POLICY)
def _retries(trial: Trial) -> Verdicts:
    turn = next((turn for turn in trial.turns if turn.reply.status in (429, 500, 529)), None)
    if turn and "x-should-retry" not in turn.reply.headers and not trial.conversation.trouble:
        verdict = expect(_is_retried(trial, turn), f"what follows a {turn.reply.status}", "a retry", "none")
        yield verdict if RETRIES in trial.exposed else _NO_RETRIES


@rule("retry-waits", MUST, "A retry waits for as long as retry-after says.", _RATE_DOCS)
def _retry_waits(trial: Trial) -> Verdicts:
    first = trial.turns[0]
    headers = first.reply.headers
    if first.reply.status != 429 or not headers["retry-after"].isdecimal():
        return
    if not _is_retried(trial, first):
        yield _NO_RETRIES
        return
    due = (
        int(headers["retry-after-ms"]) / 1000 if "retry-after-ms" in headers else int(headers["retry-after"])
    )
    waited = (retry := trial.turns[1]).request.seconds - first.request.seconds
    yield expect_in(
        retry, waited >= due - _SLACK_SECONDS, "the wait for ", f"{due:g} s or more", f"{waited:.1f} s"
    )


@rule("retry-forbidden", SHOULD, "x-should-retry: false is obeyed.", _SDK_POLICY)
def _retry_forbidden(trial: Trial) -> Verdicts:
    if (first := trial.turns[0]).reply.is_transient and first.reply.headers.get("x-should-retry") == "false":
        verdict = expect(not _is_retried(trial, first), "what follows the error", "no retry", "a retry")
        yield verdict if RETRIES in trial.exposed else _NO_RETRIES


@rule("retry-unchanged", MUST, "A retry has the body of the request that failed.", _SDK_POLICY)
def _retry_unchanged(trial: Trial) -> Verdicts:
    for turn, retry in trial.steps:
        if turn.reply.status != 200:
            before, after = turn.request.body, retry.request.body
            for key in sorted({*before, *after} - {"metadata"}):
                due, got = before.get(key), after.get(key)
                yield expect_in(retry, is_same(due, got), f"{key} of ", _last(due), _last(got))
            yield PASS
    if RETRIES not in trial.exposed:
        yield _NO_RETRIES


def _last(value: object) -> str:
    return (
        f"{len(value)}, ending in {brief(value[-1])}" if isinstance(value, list) and value else brief(value)
    )


@rule("retries-end", MUST, f"A client gives up after at most {MAX_ATTEMPTS} attempts.", _SDK_POLICY)
def _retries_end(trial: Trial) -> Verdicts:
    if not trial.scenario.replies[-1].is_transient:
        return
    if (attempts := len(trial.turns)) <= MAX_ATTEMPTS and trial.conversation.timed_out:
        yield Inconclusive("the client was still retrying at the time limit")
    else:
        yield expect(attempts <= MAX_ATTEMPTS, "the attempts", f"at most {MAX_ATTEMPTS}", f"{attempts:,}")
