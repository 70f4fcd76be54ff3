"""Refusals, in the API's error envelope."""

from typing import Any

ERROR_TYPES = {
    401: "authentication_error",
    402: "billing_error",
    403: "permission_error",
    404: "not_found_error",
    409: "conflict_error",
    413: "request_too_large",
    429: "rate_limit_error",
    500: "api_error",
    503: "overloaded_error",
    504: "timeout_error",
    529: "overloaded_error",
}
MAX_MESSAGE_CHARS = 2000


class ApiError(Exception):
    def __init__(self, message: str, status: int = 400, code: str | None = None, **details: object) -> None:
        # Messages quote the request, which may be huge or, in headers and paths, not even Unicode.
        self.message = message[:MAX_MESSAGE_CHARS].encode(errors="replace").decode()
        self.status = status
        self.code = code
        self.details = details
        self.headers: dict[str, str] = {}
        super().__init__(self.message)

    @property
    def should_retry(self) -> bool:
        return self.status in (408, 409, 429) or self.status > 500

    def envelope(self, request_id: str | None) -> dict[str, Any]:
        error: dict[str, Any] = {
            "type": ERROR_TYPES.get(
                self.status, "api_error" if self.status >= 500 else "invalid_request_error"
            ),
            "message": self.message,
        }
        if self.code:
            error["details"] = {"error_code": self.code, **self.details}
        return {"type": "error", "error": error, "request_id": request_id}
