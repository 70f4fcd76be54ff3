"""Google's Vertex AI, and the token that its clients fetch before their first request."""

import re
from collections.abc import Iterable, Iterator
from urllib.parse import parse_qs

import orjson

from msgconform.mock_server.api.body import read_bytes
from msgconform.mock_server.api.exchange import Exchange, Response, json_response
from msgconform.mock_server.behaviours.clouds.call import MEGABYTE, Call, error_message, is_unknown_model
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.work import Work

GOOGLE_STATUSES = {
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    404: "NOT_FOUND",
    429: "RESOURCE_EXHAUSTED",
}
"""Google writes these errors itself. The others come from the API behind it, in the API's envelope."""
MAX_FORM_BYTES = 64 * 1024
TOKEN_SECONDS = 3600


class Vertex(Call):
    id_mark = "vrtx"
    max_bytes = 30 * MEGABYTE
    own_version = "vertex-2023-10-16"

    def takes(self, plain_name: str) -> bool:
        """A date follows an @ there."""
        return not re.search(r"-(\d{8}|latest)$", plain_name)

    def events(self, events: Iterable[Json]) -> Iterator[Json]:
        """The first ping comes before the first block, and not inside it."""
        previous = None
        for event in events:
            if not (event["type"] == "ping" and previous == "content_block_start"):
                yield event
            if (previous := event["type"]) == "message_start":
                yield {"type": "ping"}

    def adapt(self, response: Response) -> None:
        status = response.status
        if status in GOOGLE_STATUSES and (message := error_message(response)) is not None:
            if is_unknown_model(status, message):
                message = f"Publisher Model `{self.model or message.removeprefix('model: ')}` was not found."
            elif "x-api-key" in message:
                message = "Request had invalid authentication credentials."
            error = {"code": status, "message": message, "status": GOOGLE_STATUSES[status]}
            response.body = orjson.dumps({"error": error})


def issue_token(exchange: Exchange) -> Work[Response]:
    """The access token is the refresh token, so a caller learns nothing that it did not know."""
    form = parse_qs((yield from read_bytes(exchange, MAX_FORM_BYTES)).decode(errors="replace"))
    if "refresh_token" not in form:
        raise ApiError("refresh_token: Field required")
    token = form["refresh_token"][0]
    return json_response({"access_token": token, "token_type": "Bearer", "expires_in": TOKEN_SECONDS})
