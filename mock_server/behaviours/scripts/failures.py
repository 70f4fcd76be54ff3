"""The error that a step asks for, as the real API would send it."""

import math
from http.client import responses

from msgconform.mock_server.behaviours.scripts.step import Step
from msgconform.mock_server.core.errors import ApiError

OVERLOADED = 529
DEFAULT_RETRY_AFTER = 1
MESSAGES = {
    400: "The request is invalid.",
    401: "invalid x-api-key",
    402: "Your credit balance is too low.",
    403: "Your API key does not have permission to use the specified resource.",
    404: "Not found",
    413: "Request exceeds the maximum allowed number of bytes.",
    429: "This request would exceed your organization's rate limit.",
    500: "Internal server error",
    504: "Request timed out",
    OVERLOADED: "Overloaded",
}


class CuedError(ApiError):
    @property
    def should_retry(self) -> bool:
        """Unlike a 500 that comes from a bug in the mock, one on cue may pass."""
        return self.status == 500 or super().should_retry


def cued_error(step: Step) -> ApiError:
    status = step.status or OVERLOADED
    message = step.error_message or MESSAGES.get(status) or responses.get(status, f"Error {status}")
    error = CuedError(message, status, step.error_code)
    error.headers = retry_headers(step)
    return error


def retry_headers(step: Step) -> dict[str, str]:
    seconds = DEFAULT_RETRY_AFTER if step.retry_after is None and step.status == 429 else step.retry_after
    if seconds is None:
        return {}
    headers = {"retry-after": str(math.ceil(seconds))}
    # The SDKs prefer this header, and would take 0 for no advice.
    if seconds % 1 or not seconds:
        headers["retry-after-ms"] = str(max(1, round(seconds * 1000)))
    return headers
