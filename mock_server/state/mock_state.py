"""Everything that one running mock remembers between requests."""

import logging
from collections.abc import Callable
from copy import copy
from itertools import count

from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.catalog import Catalog
from msgconform.mock_server.core.clock import Clock, SessionClock
from msgconform.mock_server.core.fragments import FragmentCache
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.batches import BatchStore
from msgconform.mock_server.state.conversations import ThreadStore
from msgconform.mock_server.state.files import FileStore
from msgconform.mock_server.state.journal import Journal, OpenEntry, log_request
from msgconform.mock_server.state.prompt_cache import CacheDiagnostics, PromptCache
from msgconform.mock_server.state.rate_limits import RateLimiter

MAX_WARNINGS = 1000
MAX_NAMED_SESSIONS = 1000
logger = logging.getLogger("msgconform.mock")


class MockState:
    def __init__(self, settings: MockSettings) -> None:
        self.settings = settings
        self.clock = settings.clock
        self.catalog = Catalog(settings.models, settings.context_window, settings.unasked_thinking_tokens)
        self.files = FileStore(settings.max_stored_bytes)
        self.batches = BatchStore(settings.max_stored_bytes)
        self.threads = ThreadStore()
        self.rate_limiter = RateLimiter(
            self.clock,
            settings.requests_per_minute,
            settings.input_tokens_per_minute,
            settings.output_tokens_per_minute,
        )
        self.prompt_cache = PromptCache(self.clock)
        self.cache_scope = ""
        self.cache_diagnostics = CacheDiagnostics()
        self.journal = Journal()
        self.fragments = FragmentCache()
        self.warnings: list[str] = []
        self.is_exposed = False
        """It listens beyond loopback."""
        self.log_request: Callable[[OpenEntry, float], None] = log_request
        self._named: BoundedMap[str | None, MockState] = BoundedMap(MAX_NAMED_SESSIONS)
        self._exchanges = count()
        """The one counter behind every id."""
        self._id_origin = ascii((settings.seed, settings.instance)).removesuffix(")").encode()

    def of_session(self, session: str) -> "MockState":
        """As a named session sees it: with a clock and a prompt cache of its own, and all else shared."""
        if (own := self._named.get(session)) is None:
            own = copy(self)
            own.clock, own.cache_scope = SessionClock(self.clock), session
            own.prompt_cache = self.prompt_cache.on(own.clock)
        return self._named.put(session, own)

    def clock_of(self, session: str | None) -> Clock:
        return self._named.get(session, self).clock

    def next_ids(self) -> IdSource:
        """For the next exchange."""
        return IdSource(b"%b, %d)" % (self._id_origin, next(self._exchanges)))

    def warn_once(self, warning: str) -> None:
        if len(self.warnings) < MAX_WARNINGS and warning not in self.warnings:
            self.warnings.append(warning)
            logger.warning("%s", warning)
