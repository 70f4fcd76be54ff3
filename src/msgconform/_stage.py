"""The server that a client under judgement meets: a mock that replays one scenario."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from msgconform.harness.clients.judging.trial import Received
from msgconform.harness.wire.values import as_object
from msgconform.mock_server.server.host import Host
from msgconform.mock_server.server.serving import in_thread, serve
from msgconform.mock_server.settings import MockSettings


@contextmanager
def staged(scenario: Path) -> Iterator[tuple[str, Callable[[], list[Received]]]]:
    host = Host(MockSettings(replay=scenario))

    def received() -> list[Received]:
        entries = ((entry.snapshot(), entry.started) for entry in host.pipeline.state.journal.entries())
        return [Received(one.method, one.path, one.headers, as_object(one.body), at) for one, at in entries]

    with in_thread(serve(host)) as url:
        yield url, received
