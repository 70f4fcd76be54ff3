"""The body of the `messages_mock` fixture."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any
from urllib.parse import urlsplit

import pytest

from msgconform._common.errors import MsgconformError
from msgconform._testing.environment import changes_for
from msgconform._testing.messages_mock import MessagesMock
from msgconform._testing.warnings import MockWarning

LAST_PORT = pytest.StashKey[int]()


def mock_for_test(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> Iterator[MessagesMock]:
    markers = reversed(list(request.node.iter_markers("messages_mock")))
    options: dict[str, Any] = {}
    for marker in markers:
        if marker.args:
            pytest.fail("the messages_mock marker takes only keyword arguments", pytrace=False)
        options |= marker.kwargs
    sets_environment = options.pop("environment", True)
    with ExitStack() as stack:
        try:
            mock = _start(stack, options, request.config.stash)
        except MsgconformError as error:
            raise pytest.fail.Exception(f"messages_mock: {error}", pytrace=False) from None
        # Through the test's own monkeypatch, so that its changes and ours are undone in order.
        for name, value in changes_for(mock.url, mock.api_key).items() if sets_environment else ():
            if value is None:
                monkeypatch.delenv(name)
            else:
                monkeypatch.setenv(name, value)
        yield mock
        _stop(stack, request.node)


def _stop(stack: ExitStack, test: pytest.Item) -> None:
    """Issues the mock's warnings from the test's own line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MockWarning)
        stack.close()
    path, line, _ = test.reportinfo()
    for warning in caught:
        warnings.warn_explicit(warning.message, warning.category, str(path), (line or 0) + 1)


def _start(stack: ExitStack, options: dict[str, Any], stash: pytest.Stash) -> MessagesMock:
    """On the port of the test before if it is free, since an app may have kept its client."""

    def start(port: int) -> MessagesMock:
        return stack.enter_context(MessagesMock(environment=False, **{"port": port, **options}))

    try:
        mock = start(stash.get(LAST_PORT, 0))
    except MsgconformError:
        mock = start(0)
    if "port" not in options:
        stash[LAST_PORT] = urlsplit(mock.url).port or 0
    return mock
