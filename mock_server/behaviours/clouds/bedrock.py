"""Amazon Bedrock: its InvokeModel routes, and its Messages-style endpoint, Mantle."""

from base64 import b64decode, b64encode
from collections.abc import Iterable
from typing import NoReturn

import orjson

from msgconform.mock_server.api.exchange import Response
from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.api.validation.wording import EXTRA_INPUT
from msgconform.mock_server.behaviours.clouds import event_stream
from msgconform.mock_server.behaviours.clouds.call import (
    MEGABYTE,
    Call,
    as_object,
    error_message,
    is_unknown_model,
    object_in,
)
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

NOT_IN_THE_BODY = ("model", "stream", "cache_control")
ONLY_FOR_GENERATION = ("max_tokens", "temperature", "top_p", "top_k", "stop_sequences", "metadata")
INVALID_MODEL = "The provided model identifier is invalid."
STATUSES = {401: 403, 402: 403, 413: 400, 504: 408, 529: 503}
"""Those of the API that Bedrock does not use, each with its own for the same failure."""
EXCEPTIONS = {
    403: "AccessDeniedException",
    404: "ResourceNotFoundException",
    408: "ModelTimeoutException",
    424: "ModelErrorException",
    429: "ThrottlingException",
    503: "ServiceUnavailableException",
}
STREAM_EXCEPTIONS = {
    "invalid_request_error": "validationException",
    "rate_limit_error": "throttlingException",
    "api_error": "internalServerException",
    "timeout_error": "modelTimeoutException",
    "overloaded_error": "serviceUnavailableException",
}
WORDING = {
    "prompt is too long": "Input is too long for requested model.",
    "invalid x-api-key": "The security token included in the request is invalid.",
    "x-api-key header is required": "Missing Authentication Token",
}


class Mantle(Call):
    id_mark = "bdrk"


class Bedrock(Call):
    id_mark = "bdrk"
    max_bytes = 20 * MEGABYTE
    own_version = "bedrock-2023-05-31"

    def unwrap(self, body: Json) -> tuple[Json, dict[str, str]]:
        if self.is_count:
            body = _counted_body(body)
        for field in NOT_IN_THE_BODY:
            if body.get(field) is not None:
                raise ApiError(f"{field}: {EXTRA_INPUT}")
        if self.is_stream:
            body["stream"] = True
        return super().unwrap(body)

    def takes(self, plain_name: str) -> bool:
        return False

    def events(self, events: Iterable[Json]) -> Iterable[Json]:
        """Already here, so that a break on cue counts only events that the client gets."""
        return (event for event in events if event["type"] != "ping")

    def adapt(self, response: Response) -> None:
        headers = response.headers
        if "request-id" in headers:
            headers["x-amzn-requestid"] = headers.pop("request-id")
        if response.status >= 400:
            _as_exception(response)
        elif headers.get("content-type", "").startswith("text/event-stream"):
            pieces = [response.body] if isinstance(response.body, bytes) else response.body
            assert isinstance(pieces, Iterable)
            response.body = event_stream.reframed(pieces, _Chunks().frame_for)
            headers["content-type"] = event_stream.CONTENT_TYPE
            headers["x-amzn-bedrock-content-type"] = "application/json"
        elif "input_tokens" in (answer := object_in(response.body)):
            response.body = orjson.dumps({"inputTokens": answer["input_tokens"]})
        else:
            for side in ("input", "output"):
                if isinstance(count := as_object(answer.get("usage")).get(f"{side}_tokens"), int):
                    headers[f"x-amzn-bedrock-{side}-token-count"] = str(count)


class Converse(Bedrock):
    def unwrap(self, body: Json) -> NoReturn:
        raise ApiError("The mock does not serve Converse, which is another protocol. Use InvokeModel.", 404)


def _counted_body(wrapper: Json) -> Json:
    encoded = as_object(as_object(wrapper.get("input")).get("invokeModel")).get("body", "?")
    try:
        body = parse_json_object(b64decode(encoded, validate=True))
    except (TypeError, ValueError):
        raise ApiError("input.invokeModel.body: Input should be a request in base64") from None
    if "max_tokens" not in body:
        raise ApiError("max_tokens: Field required")
    return {field: value for field, value in body.items() if field not in ONLY_FOR_GENERATION}


def _as_exception(response: Response) -> None:
    """A body that a script or a recording gave in another form is left as it is."""
    if (message := error_message(response)) is not None:
        if is_unknown_model(response.status, message):
            response.status, message = 400, INVALID_MODEL
        response.status = STATUSES.get(response.status, response.status)
        response.body = orjson.dumps({"message": WORDING.get(message.partition(":")[0], message)})
        response.headers.pop("x-should-retry", None)
    general = "ValidationException" if response.status < 500 else "InternalServerException"
    response.headers.setdefault("x-amzn-errortype", EXCEPTIONS.get(response.status, general))


class _Chunks:
    """The frames of one stream. Its last repeats the usage, which is where LangChain reads it."""

    def __init__(self) -> None:
        self._usage: Json = {}

    def frame_for(self, data: bytes) -> bytes:
        event = object_in(data)
        self._usage |= as_object(as_object(event.get("message", event)).get("usage"))
        match event.get("type"):
            case "ping":
                return b""
            case "error":
                error = as_object(event.get("error"))
                name = STREAM_EXCEPTIONS.get(str(error.get("type")), "modelStreamErrorException")
                return event_stream.frame("exception", name, {"message": error.get("message", "")})
            case "message_stop":
                data = orjson.dumps(event | {"amazon-bedrock-invocationMetrics": self._metrics()})
        return event_stream.frame("event", "chunk", {"bytes": b64encode(data).decode()})

    def _metrics(self) -> Json:
        """Without real times, so that the same request gives the same bytes."""
        counts = {f"{side}TokenCount": self._usage.get(f"{side}_tokens", 0) for side in ("input", "output")}
        return counts | {"invocationLatency": 0, "firstByteLatency": 0}
