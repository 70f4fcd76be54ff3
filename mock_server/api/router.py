"""Finds the route for a method and a path."""

import re
from collections.abc import Iterable
from functools import partial
from typing import NoReturn

from msgconform.mock_server.api.exchange import Exchange, Route
from msgconform.mock_server.api.mount import MESSAGES_PATH, Mount
from msgconform.mock_server.core.errors import ApiError

PLACEHOLDERS = {"{id}": "([^{}/]+)", "{name}": "(.+)"}


class Router:
    def __init__(self, mount: Mount, api_routes: Iterable[Route], own_routes: Iterable[Route]) -> None:
        """Those of the API stand under the mount."""
        placed = [(path, route) for route in api_routes for path in mount.paths_for(route.path)]
        if all(path != MESSAGES_PATH for path, _ in placed):
            advice = f"Not found. This mock takes messages at {mount.paths_for(MESSAGES_PATH)[0]}"
            placed.append((MESSAGES_PATH, _refusing(advice, 404)._replace(method="POST")))
        self._fixed: dict[str, dict[str, Route]] = {}
        self._patterns: dict[str, dict[str, Route]] = {}
        for path, route in (*placed, *((route.path, route) for route in own_routes)):
            methods = (self._patterns if "{" in path else self._fixed).setdefault(path, {})
            methods.update(dict.fromkeys(("GET", "HEAD") if route.method == "GET" else [route.method], route))

    def find(self, method: str, path: str) -> tuple[Route, str]:
        """With what stands for its placeholder. In `path`, only "/" and "%" are still escaped."""
        fixed = self._fixed.get(path, {})
        if method in fixed:
            return fixed[method], ""
        allowed = set(fixed)
        for pattern, methods in self._patterns.items():
            if match := re.fullmatch(_regex(pattern), path):
                if method in methods:
                    return methods[method], match[1].replace("%2F", "/").replace("%25", "%")
                allowed.update(methods)
        if allowed:
            return _refusing("Method Not Allowed", 405, allow=",".join(sorted(allowed))), ""
        return _refusing("Not found", 404), ""


def _regex(pattern: str) -> str:
    return "".join(PLACEHOLDERS.get(part) or re.escape(part) for part in re.split(r"(\{\w+\})", pattern))


def _refusing(message: str, status: int, **headers: str) -> Route:
    return Route("", "", partial(_refuse, message, status, headers), "")


def _refuse(message: str, status: int, headers: dict[str, str], _: Exchange) -> NoReturn:
    error = ApiError(message, status)
    error.headers = headers
    raise error
