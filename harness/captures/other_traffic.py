"""Tells the Messages API from the other traffic in a capture. Hosts say little: anyone may serve the API."""

import re

from msgconform._common.recording import Request, Response
from msgconform.harness.exchange.raw import Endpoint, endpoint_of
from msgconform.harness.wire.values import Json, as_object, as_objects, body_object, type_of

_RELATED_PATH = re.compile(
    r"/(messages|models|files|invoke)(/|$)|(rawpredict|-response-stream|/count-tokens)/?$", re.IGNORECASE
)
_OWN_PATH = re.compile(r"/v1/messages(/|$)", re.IGNORECASE)
_SHARED_PATH = re.compile(r"/v1/(messages|models|files)(/|$)", re.IGNORECASE)
# In a stream, or in a reply too damaged to parse.
_OUR_WORDS = re.compile(rb'message_(?:start|delta|stop)|content_block_|"stop_reason"|"id": ?"msg_')
_OPENAI_EVENT = re.compile(rb'"object": ?"(?:chat\.completion|text_completion|response)')
_REQUEST_KEYS = {"model", "messages", "max_tokens", "requests"}
_ENDPOINTS_BY_TYPE = {
    "message": Endpoint.MESSAGES,
    "model": Endpoint.MODEL,
    "message_batch": Endpoint.BATCH,
    "message_batch_deleted": Endpoint.BATCH_DELETION,
    "file": Endpoint.FILE,
    "file_deleted": Endpoint.FILE_DELETION,
}
_ENDPOINTS_BY_LISTED_TYPE = {
    "model": Endpoint.MODELS,
    "message_batch": Endpoint.BATCHES,
    "file": Endpoint.FILES,
}


def may_be_ours(method: str, path: str) -> bool:
    """Settles most other traffic before its bodies are opened."""
    return method in ("GET", "POST", "DELETE") and _RELATED_PATH.search(path.partition("?")[0]) is not None


def endpoint_of_exchange(request: Request, response: Response, host: str) -> Endpoint | None:
    """None for other traffic."""
    endpoint, path = endpoint_of(request), request.path.partition("?")[0]
    if not may_be_ours(request.method, path) or (
        endpoint is Endpoint.OTHER and not _SHARED_PATH.search(path)
    ):
        return None
    names = [*request.headers, *response.headers]
    if "anthropic" in host + path or any(name.startswith("anthropic-") for name in names):
        return endpoint
    # OpenAI has models and files too, and every chat service has messages.
    sent = _json(request.body)
    if _OWN_PATH.search(path) and (not sent or sent.keys() & _REQUEST_KEYS):
        return endpoint
    if endpoint in (Endpoint.MESSAGES, Endpoint.COUNT_TOKENS) and (
        "anthropic_version" in sent or sent.keys() >= {"model", "messages"}
    ):
        return endpoint
    return endpoint if _is_in_our_words(response.body) else None


def endpoint_of_reply(response: Response) -> Endpoint | None:
    """With no request to go by, a response is the Messages API's unless it plainly is not."""
    body, reply = response.body or b"", _json(response.body)
    if _is_in_our_words(body):
        return _endpoint_by_shape(reply) or (Endpoint.OTHER if "data" in reply else Endpoint.MESSAGES)
    if 300 <= response.status < 400 or "object" in reply or _OPENAI_EVENT.search(body):
        return None
    if any(name.startswith("openai-") for name in response.headers):
        return None
    if response.status >= 400:
        # Nothing says that the path was right.
        return Endpoint.OTHER if response.status == 404 else Endpoint.MESSAGES
    is_stream = body.lstrip().startswith((b"event:", b"data:", b":"))
    return _endpoint_by_shape(reply) or (Endpoint.MESSAGES if is_stream else None)


def is_reply(fields: Json) -> bool:
    """Whether JSON that stands alone is a response's body, of this API or of OpenAI's."""
    return _endpoint_by_shape(fields) is not None or bool(fields.keys() & {"error", "object"})


def _endpoint_by_shape(reply: Json) -> Endpoint | None:
    if type_of(reply) in _ENDPOINTS_BY_TYPE:
        return _ENDPOINTS_BY_TYPE[type_of(reply)]
    for listed in as_objects(reply.get("data"))[:1]:
        return _ENDPOINTS_BY_LISTED_TYPE.get(type_of(listed))
    if "stop_reason" in reply or ("content" in reply and reply.keys() & {"role", "usage", "model"}):
        return Endpoint.MESSAGES
    return Endpoint.COUNT_TOKENS if "input_tokens" in reply else None


def _is_in_our_words(body: bytes | None) -> bool:
    if not (reply := _json(body)):
        return bool(body and _OUR_WORDS.search(body) and not _OPENAI_EVENT.search(body))
    if "object" in reply:
        return False
    if type_of(reply) == "error":
        return "type" in as_object(reply.get("error"))
    # A type alone is too common: GitHub has files, and Slack has messages.
    has_our_id = str(reply.get("id")).startswith(("msg_", "msgbatch_", "file_"))
    is_page = reply.keys() >= {"data", "has_more", "first_id"}
    return is_page or "stop_reason" in reply or "display_name" in reply or (has_our_id and "type" in reply)


def _json(body: bytes | None) -> Json:
    return body_object(body) or {}
