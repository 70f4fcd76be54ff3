"""Which cloud a path belongs to, and what it asks for."""

import re
from contextlib import suppress
from urllib.parse import unquote

import orjson

from msgconform._common.recording import Request
from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.behaviours.clouds.bedrock import Bedrock, Converse, Mantle
from msgconform.mock_server.behaviours.clouds.call import Call
from msgconform.mock_server.behaviours.clouds.vertex import Vertex
from msgconform.mock_server.core.errors import ApiError

_BEDROCK = r"/model/(.+)/(invoke|invoke-with-response-stream|count-tokens)"
_CONVERSE = r"/model/.+/converse(-stream)?"
_MANTLE = r"/anthropic/v1/messages(/count_tokens)?"
# Claude Code adds no version to its base URL.
_VERTEX = (
    r"(?:/v1|/v1beta1)?/projects/[^/]+/locations/[^/]+"
    r"/publishers/anthropic/models/(.+):(?:streamR|r)awPredict"
)


def call_at(path: str) -> Call | None:
    """For a POST. In `path`, a slash that belongs to a name is still escaped."""
    if match := re.fullmatch(_BEDROCK, path):
        return Bedrock(unquote(match[1]), match[2] == "count-tokens", is_stream=match[2].endswith("stream"))
    if match := re.fullmatch(_VERTEX, path):
        is_count = match[1] == "count-tokens"
        return Vertex(None if is_count else unquote(match[1]), is_count)
    if re.fullmatch(_CONVERSE, path):
        return Converse(None, is_count=False)
    match = re.fullmatch(_MANTLE, path)
    return Mantle(None, bool(match[1])) if match else None


def as_plain_request(request: Request) -> Request:
    """A recorded request to a cloud as one to the API itself. Any other stays as it is."""
    if request.method == "POST" and (call := call_at(request.path.partition("?")[0])):
        with suppress(ApiError):
            body, headers = call.unwrap(parse_json_object(request.body or b""))
            return Request("POST", call.plain_path, {**request.headers, **headers}, orjson.dumps(body))
    return request
