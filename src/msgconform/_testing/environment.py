"""The variables that send a client which an app builds itself to the mock (docs/reference/scripts.md)."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from msgconform._testing.cloud_environment import cloud_changes_for

DUMMY_KEY = "msgconform-dummy-key"
# Each is set rather than cleared, since whoever reads it falls back on the real API.
ADDRESSES = tuple(f"ANTHROPIC_{name}" for name in ("BASE_URL", "API_BASE", "API_URL", "HOST", "ENDPOINT"))
# Whatever else starts so names a credential, an account, a proxy or another way to the model.
CLEARED = re.compile(
    r"ANTHROPIC_(?!LOG$|OPEN_TELEMETRY|.*MODEL)"
    r"|CLAUDE_CODE_(OAUTH_|API_KEY_FILE|HTTPS?_PROXY|USE_(BEDROCK|VERTEX|FOUNDRY|MANTLE|GATEWAY|ANTHROPIC_))"
    r"|LITELLM_ANTHROPIC_DISABLE_URL_SUFFIX$|USE_LITELLM_PROXY$"
)
PROXY_EXEMPTIONS = ("no_proxy", "NO_PROXY")

Changes = Mapping[str, str | None]
"""None removes a variable."""


def changes_for(url: str, key: str) -> Changes:
    exempt = [host.strip() for name in PROXY_EXEMPTIONS for host in os.environ.get(name, "").split(",")]
    hosts = ["*"] if "*" in exempt else dict.fromkeys([*filter(None, exempt), "127.0.0.1", "localhost"])
    return {
        **{name: None for name in os.environ if CLEARED.match(name.upper())},
        **dict.fromkeys(PROXY_EXEMPTIONS, ",".join(hosts)),
        **dict.fromkeys(ADDRESSES, url),
        **dict.fromkeys(os.environ.keys() & {"CLAUDE_API_KEY"}, key),
        **cloud_changes_for(url, key),
        "ANTHROPIC_API_KEY": key,
    }


@contextmanager
def changed_environment(changes: Changes) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    _apply(changes)
    try:
        yield
    finally:
        _apply(before)


def _apply(changes: Changes) -> None:
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
