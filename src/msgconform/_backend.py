"""Gateway mode's backend: the harness's listener, with the mock behind it."""

from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from msgconform.harness.gateway.backend.correlator import Correlator
from msgconform.harness.gateway.backend.listener import listening
from msgconform.harness.target.backend_address import BackendAddress
from msgconform.harness.target.watching import Backend
from msgconform.mock_server.core.catalog import Catalog
from msgconform.mock_server.server import serving
from msgconform.mock_server.server.host import Host
from msgconform.mock_server.server.serving import in_thread
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.mock_state import MockState

MAX_MODEL_NAMES = 32
_FULL_MODEL = "msgconform-backend"


class _Mock:
    def __init__(self, url: str, state: MockState) -> None:
        self.url, self._state = url, state
        self._names: list[str] = []
        # Its warnings are for someone who develops against it; here the suite causes them on purpose.
        state.warn_once = lambda _: None  # type: ignore[method-assign, assignment]

    @property
    def names(self) -> list[str]:
        return [_FULL_MODEL, *self._names]

    def offer(self, model: str) -> str:
        if model not in self._names and len(self._names) < MAX_MODEL_NAMES:
            self._names.append(model)
            self._state.catalog = Catalog(self.names)
        return _FULL_MODEL


@contextmanager
def running_backend(place: BackendAddress, correlator: Correlator | None = None) -> Iterator[Backend]:
    correlator = correlator or Correlator()

    @asynccontextmanager
    async def serve() -> AsyncIterator[str]:
        host = Host(MockSettings())
        async with (
            serving.serve(host) as url,
            listening(correlator, _Mock(url, host.pipeline.state), place.host, place.port),
        ):
            yield url

    with in_thread(serve()):
        yield correlator
