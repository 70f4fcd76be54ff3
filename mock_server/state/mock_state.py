"""Everything that one running mock remembers between requests."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from aiohttp import web

from msgconform.mock_server.core.catalog import Catalog
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.server.workers import Workers
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.cache_diagnostics import CacheDiagnostics
from msgconform.mock_server.state.files import FileStore
from msgconform.mock_server.state.journal import Journal, OpenEntry
from msgconform.mock_server.state.prompt_cache import PromptCache
from msgconform.mock_server.state.rate_limits import RateLimiter
from msgconform.mock_server.state.request_log import log_request
from msgconform.mock_server.state.threads import ThreadStore

MAX_WARNINGS = 1000
logger = logging.getLogger("msgconform.mock")


class MockState:
    def __init__(self, settings: MockSettings) -> None:
        self.settings = settings
        self.clock = settings.clock
        self.catalog = Catalog(settings.models, settings.context_window, settings.unasked_thinking_tokens)
        self.files = FileStore(self.clock, settings.max_stored_bytes)
        self.threads = ThreadStore(self.clock)
        self.rate_limiter = RateLimiter(
            self.clock,
            settings.requests_per_minute,
            settings.input_tokens_per_minute,
            settings.output_tokens_per_minute,
        )
        self.prompt_cache = PromptCache(self.clock)
        self.cache_diagnostics = CacheDiagnostics()
        self.journal = Journal()
        self.workers = Workers()
        self.held_body_bytes = 0
        self.warnings: list[str] = []
        self.is_exposed = False
        """It listens beyond loopback."""
        self.is_stopping = False
        self.log_request: Callable[[OpenEntry, float], None] = log_request
        self.busy_transports: set[object] = set()
        self.exchanges = 0
        """The one counter behind every id."""
        self._id_origin = ascii((settings.seed, settings.instance)).removesuffix(")").encode()

    def ids_for_next_exchange(self) -> IdSource:
        """Whoever uses them adds one to `exchanges`."""
        return IdSource(b"%b, %d)" % (self._id_origin, self.exchanges))

    def warn_once(self, warning: str) -> None:
        if len(self.warnings) < MAX_WARNINGS and warning not in self.warnings:
            self.warnings.append(warning)
            logger.warning("%s", warning)


STATE = web.AppKey("state", MockState)
IDS = web.RequestKey("ids", IdSource)
RESPONSE_HEADERS = web.RequestKey[dict[str, str]]("response_headers")
CUED_HEADERS = web.RequestKey[Mapping[str, str]]("cued_headers")
"""Set by a script, over any other."""
ERROR_EDIT = web.RequestKey[Callable[[dict[str, Any]], dict[str, Any]]]("error_edit")
"""Set by a dialect, for the envelope of every error."""
ENTRY = web.RequestKey("journal_entry", OpenEntry)
