"""An error whose body is not the one that the API would send."""

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json


class ForeignError(ApiError):
    def __init__(self, status: int, body: Json) -> None:
        super().__init__("", status)
        self._body = body

    @property
    def should_retry(self) -> bool:
        return self.status >= 500

    def envelope(self, request_id: str | None) -> Json:
        return {**self._body, "request_id": request_id} if "type" in self._body else self._body
