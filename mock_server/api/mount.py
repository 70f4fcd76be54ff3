"""Where the API's routes stand: under a prefix, or at the paths of a dialect."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief

MESSAGES_PATH = "/v1/messages"
RESERVED_PREFIX = "/_mock/"
GOOGLE_TOKEN_PATH = f"{RESERVED_PREFIX}google-token"
MAX_PATH_CHARS = 500
_PATH = re.compile(r"(/(?!\.\.?(/|$))[A-Za-z0-9._~:@+=,-]+)*")


def clean_path(typed: str, owner: str) -> str:
    """With one slash before each segment and none at the end, so that the root is empty."""
    text = typed.strip()
    if re.match(r"https?://[\w.:-]+(/|$)", text, re.IGNORECASE):
        text = urlsplit(text).path
    path = "".join(f"/{segment}" for segment in text.split("/") if segment)
    if len(path) > MAX_PATH_CHARS or not _PATH.fullmatch(path):
        raise MsgconformError(
            f"{owner} must be a path such as /api/anthropic, of at most {MAX_PATH_CHARS} letters, digits "
            f"and . _ ~ : @ + = , -, not {brief(typed)}"
        )
    if f"{path}/".startswith(RESERVED_PREFIX):
        raise MsgconformError(f"{owner} cannot be under {RESERVED_PREFIX}, which holds the mock's own routes")
    return path


@dataclass(frozen=True)
class Mount:
    prefix: str = ""
    routes: Mapping[str, str] | None = None
    """The only paths served under the prefix, each with the real API's path for it. None serves all."""

    @classmethod
    def at(cls, typed: str, routes: Mapping[str, str] | None = None) -> "Mount":
        return cls(clean_path(typed, "the mount").removesuffix(MESSAGES_PATH), routes)

    @property
    def base_path(self) -> str:
        """What an SDK's base URL ends in."""
        served = (path for path in self.routes or () if path.endswith(MESSAGES_PATH))
        return self.prefix + next(served, "").removesuffix(MESSAGES_PATH)

    def standard_path(self, path: str) -> str | None:
        """The real API's path for one of this mock, or None if it is outside the mount."""
        if path == self.prefix or (self.prefix.endswith("/v1") and path == f"{self.prefix}/messages"):
            return MESSAGES_PATH
        if not path.startswith(f"{self.prefix}/"):
            return None
        rest = path.removeprefix(self.prefix)
        return rest if self.routes is None else self.routes.get(rest)

    def paths_for(self, standard: str) -> list[str]:
        routes = {standard: standard} if self.routes is None else self.routes
        paths = [self.prefix + path for path, meant in routes.items() if meant == standard]
        if standard == MESSAGES_PATH and self.prefix:
            # For clients that take a whole endpoint URL, and those whose base URL holds the /v1.
            paths += [self.prefix, *([f"{self.prefix}/messages"] if self.prefix.endswith("/v1") else [])]
        return list(dict.fromkeys(paths))
