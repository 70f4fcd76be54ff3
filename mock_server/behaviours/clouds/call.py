"""What every cloud does with a request for a message or a token count."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import orjson

from msgconform.mock_server.api.exchange import Response
from msgconform.mock_server.api.headers import VERSIONS
from msgconform.mock_server.api.mount import MESSAGES_PATH
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

MEGABYTE = 1024 * 1024


@dataclass
class Call:
    """One request to a cloud, as far as its path tells."""

    model: str | None
    """None if the body names it."""
    is_count: bool
    is_stream: bool = False
    """The path asks for a stream."""

    id_mark: ClassVar[str]
    """What follows `msg_` and `toolu_` in ids."""
    max_bytes: ClassVar[int | None] = None
    own_version: ClassVar[str | None] = None

    @property
    def plain_path(self) -> str:
        return f"{MESSAGES_PATH}/count_tokens" if self.is_count else MESSAGES_PATH

    def unwrap(self, body: Json) -> tuple[Json, dict[str, str]]:
        """The body for the API itself, still with the cloud's name for the model, and the headers in it."""
        body.pop("user_profile_id", None)
        if self.model is not None:
            body["model"] = self.model
        return body, self._take_version(body) | _take_betas(body)

    def takes(self, plain_name: str) -> bool:
        """Whether the cloud knows a model by the API's own name for it."""
        return True

    def events(self, events: Iterable[Json]) -> Iterable[Json]:
        return events

    def adapt(self, response: Response) -> None:
        """Turns the API's response into the cloud's."""

    def _take_version(self, body: Json) -> dict[str, str]:
        version = body.pop("anthropic_version", None)
        if version is None and self.own_version is None:
            return {}
        if version is None and not self.is_count:
            raise ApiError("anthropic_version: Field required")
        if version not in (None, self.own_version, *VERSIONS):
            raise ApiError(f"anthropic_version: Invalid API version: {version}")
        return {"anthropic-version": version if version in VERSIONS else VERSIONS[0]}


def _take_betas(body: Json) -> dict[str, str]:
    betas = body.pop("anthropic_beta", None) or []
    if not (isinstance(betas, list) and all(isinstance(beta, str) for beta in betas)):
        raise ApiError("anthropic_beta: Input should be a valid list of strings")
    return {"anthropic-beta": ",".join(betas)} if betas else {}


def object_in(data: object) -> Json:
    """Empty unless it is the bytes of a JSON object: a script or a recording may hold anything."""
    try:
        return as_object(orjson.loads(data)) if isinstance(data, bytes) else {}
    except orjson.JSONDecodeError:
        return {}


def as_object(value: Any) -> Json:
    return value if isinstance(value, dict) else {}


def error_message(response: Response) -> str | None:
    """None unless the body is the API's error envelope."""
    error = as_object(object_in(response.body).get("error")) if response.status >= 400 else {}
    return str(error.get("message", "")) if "type" in error else None


def is_unknown_model(status: int, message: str) -> bool:
    return status == 404 and message.startswith("model: ")
