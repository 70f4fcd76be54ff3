"""A conformance suite and a reference mock for the Messages API.

The public names are those in `__all__`; every submodule is internal.
"""

import os
from collections.abc import Collection, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msgconform._common.errors import MsgconformError

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from msgconform._testing.messages_mock import MessagesMock
    from msgconform._testing.snapshots import hide_ids
    from msgconform._testing.warnings import MockWarning, UnusedReplyWarning
    from msgconform.harness.target.backend_address import BackendAddress
    from msgconform.harness.target.watching import Backend
    from msgconform.mock_server.state.journal import JournalEntry

__all__ = [
    "JournalEntry",
    "MessagesMock",
    "MockWarning",
    "MsgconformError",
    "UnusedReplyWarning",
    "hide_ids",
    "run",
]

# Where git makes no symbolic links, as on Windows, each link in this folder is a text file.
if Path(__file__).with_name("harness").is_file():
    __path__.append(str(Path(__file__).parents[2]))

# pytest imports this package in every run, so each of these is loaded at its first use.
_HOMES = {
    "JournalEntry": "mock_server.state.journal",
    "MessagesMock": "_testing.messages_mock",
    "MockWarning": "_testing.warnings",
    "UnusedReplyWarning": "_testing.warnings",
    "hide_ids": "_testing.snapshots",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'msgconform' has no attribute {name!r}")
        return getattr(import_module(f"msgconform.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


def run(
    url: str,
    *,
    model: str | None = None,
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    headers: Mapping[str, str] | None = None,
    key_env: str | None = None,
    extra_body: Mapping[str, Any] | None = None,
    timeout: float | None = None,
    wait: float | None = None,
    profile: str | os.PathLike[str] | None = None,
    fixtures: Collection[str | os.PathLike[str]] = (),
    budget: int | None = None,
    markers: Collection[str] = (),
    client: str | None = None,
    upstream: int | str | None = None,
    real_clients: bool = False,
    label: str | None = None,
    upstream_as: str | None = None,
) -> dict[str, Any]:
    """Runs the suite against `url` and returns what result.json would hold.

    Each argument is the --target-* option of that name; `markers` selects the cases that have any of
    them. A bad argument raises MsgconformError; a target that cannot be judged gives a result with a
    "diagnosis".
    """
    # pytest imports this package in every run, so the suite is loaded only here.
    import json
    import shlex

    from msgconform.harness.run.driver import run_cases, select, suite_for
    from msgconform.harness.target.settings import read_settings

    settings = read_settings(
        url,
        model=model,
        report=report,
        strict=strict,
        header=[f"{name}: {value}" for name, value in (headers or {}).items()],
        key_env=key_env,
        extra_body=json.dumps(dict(extra_body or {})),
        timeout=timeout,
        wait=wait,
        profile=profile,
        fixtures=[fixtures] if isinstance(fixtures, str | os.PathLike) else fixtures,
        budget=budget,
        client=client,
        upstream=upstream,
        upstream_as=upstream_as,
        real_clients=real_clients,
        label=label,
    )
    markers = [markers] if isinstance(markers, str) else markers
    cases = select(suite_for(settings), markers)
    selection = shlex.join(["-m", " or ".join(markers)]) if markers else ""
    return run_cases(settings, cases, _open_backend, selection).to_json()


def _open_backend(place: "BackendAddress") -> "AbstractContextManager[Backend]":
    # It brings aiohttp and the mock, which only a run in gateway mode needs.
    from msgconform._backend import running_backend

    return running_backend(place)
