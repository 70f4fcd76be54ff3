"""Faults in how a failure is reported."""

from dataclasses import replace

from msgconform.mock_server.behaviours.faults.fault import Fault, ForeignError
from msgconform.mock_server.behaviours.faults.segments import Segment, on_segments
from msgconform.mock_server.behaviours.faults.stop_reasons import as_end_turn
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.core.work import run_here
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.model.stopping import stop_draft

TOKENS_BEFORE_FAILURE = 16


def _is_overflow(error: ApiError) -> bool:
    return error.message.startswith("prompt is too long")


def _retyped(error: ApiError, status: int, error_type: str) -> ApiError:
    return ForeignError(status, {"type": "error", "error": {"type": error_type, "message": error.message}})


def _overflow_as_500(error: ApiError) -> ApiError:
    return _retyped(error, 500, "api_error") if _is_overflow(error) else error


def _reword_overflow(error: ApiError) -> ApiError:
    return ApiError("The provider could not process the request.") if _is_overflow(error) else error


def _use_foreign_envelope(error: ApiError) -> ApiError:
    if error.status == 400:
        return ForeignError(
            400, {"error": {"message": error.message, "type": "Bad Request", "param": None, "code": 400}}
        )
    return _retyped(error, 404, "NotFoundError") if error.status == 404 else error


def _die_and_claim_success(reply: Reply, request: Request) -> Reply:
    usage = reply.usage
    if not request.body.get("stream") or usage.output_tokens <= TOKENS_BEFORE_FAILURE:
        return reply
    sent = run_here(stop_draft(reply.blocks, TOKENS_BEFORE_FAILURE, ()))
    usage = replace(usage, output_tokens=sent.tokens, thinking_tokens=min(usage.thinking_tokens, sent.tokens))
    return as_end_turn(replace(reply, blocks=sent.blocks, usage=usage), request)


def _die_in_arguments(segments: list[Segment]) -> None:
    for at, call in enumerate(segments):
        if call.kind == "tool_use" and (fragments := call.filled_deltas()):
            del call.events[fragments[(len(fragments) - 1) // 2] + 1 :], segments[at + 1 :]
            return


FAULTS = (
    Fault(
        "failure-as-end-turn",
        "A stream of more than 16 tokens",
        "It closes in good order after 16, with `end_turn`",
        reply=_die_and_claim_success,
    ),
    Fault(
        "failure-as-silent-eof",
        "A streamed call with arguments",
        "The body ends halfway through them, with no `error`",
        events=on_segments(_die_in_arguments),
    ),
    Fault(
        "client-error-as-5xx",
        "A prompt beyond the context window",
        "500, marked as worth a retry",
        error=_overflow_as_500,
    ),
    Fault(
        "overflow-unrecognisable",
        "A prompt beyond the context window",
        "400 with a message that does not name the cause",
        error=_reword_overflow,
    ),
    Fault(
        "foreign-error-envelope",
        "A 400; a 404 such as an unknown model",
        "An OpenAI-style body with the type `Bad Request`; the right envelope with the type `NotFoundError`",
        error=_use_foreign_envelope,
    ),
)
