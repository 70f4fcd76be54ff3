"""The variables that send a client which an app builds itself to the mock, and nowhere else."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

# Whatever else starts so names a credential, an account or an address.
CLEARED = re.compile(
    r"ANTHROPIC_(?!LOG$|OPEN_TELEMETRY|.*MODEL)|CLAUDE_CODE_(OAUTH_|USE_(BEDROCK|VERTEX|FOUNDRY))"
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
        "ANTHROPIC_BASE_URL": url,
        "ANTHROPIC_API_BASE": url,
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
