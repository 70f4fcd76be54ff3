"""Values that arrive as text, in a query or a form."""

import re

from multidict import MultiMapping

from msgconform.mock_server.core.errors import ApiError


def bounded_integer(name: str, text: str, minimum: int, maximum: int) -> int:
    if not re.fullmatch(r"-?[0-9]{1,18}", text):
        raise ApiError(f"{name}: Input should be a valid integer")
    number = int(text)
    if number < minimum:
        raise ApiError(f"{name}: Input should be greater than or equal to {minimum}")
    if number > maximum:
        raise ApiError(f"{name}: Input should be less than or equal to {maximum}")
    return number


def listed_values(query: MultiMapping[str], name: str) -> list[str]:
    return [value for key, value in query.items() if key in (name, f"{name}[]")]
