"""Wraps every request in a dialect."""

from msgconform._common.errors import MsgconformError
from msgconform.mock_server.api.exchange import Exchange, Handler, Hooks, Response, Stages
from msgconform.mock_server.api.headers import VERSIONS
from msgconform.mock_server.api.mount import RESERVED_PREFIX, Mount
from msgconform.mock_server.behaviours.dialects.catalog import DialectCatalog
from msgconform.mock_server.behaviours.dialects.dialect import load_dialect
from msgconform.mock_server.behaviours.dialects.exchange import DialectExchange
from msgconform.mock_server.core.work import Work
from msgconform.mock_server.settings import MockSettings


class DialectLayer:
    def __init__(self, settings: MockSettings) -> None:
        self._dialect = dialect = load_dialect(str(settings.dialect), settings.dialect_set)
        rates = (
            settings.requests_per_minute,
            settings.input_tokens_per_minute,
            settings.output_tokens_per_minute,
        )
        if any(rates) and not dialect.rate_limits:
            raise MsgconformError(
                f"{dialect.name} has no rate limits; to have one, set rate_limits=true in it"
            )
        self.mount = Mount.at(settings.mount, dialect.routes)
        self.catalog = DialectCatalog(dialect, settings)

    def wrap(self, proceed: Handler, exchange: Exchange) -> Work[Response]:
        if not exchange.url.path.startswith(RESERVED_PREFIX):
            exchange.assumed_headers = self._assumed_headers(exchange)
            exchange.hooks = Hooks((self._stages(exchange), *exchange.hooks))
        return proceed(exchange)

    def _stages(self, exchange: Exchange) -> Stages:
        own = DialectExchange(self._dialect, self.catalog, is_count=exchange.route.endpoint == "count_tokens")
        return Stages(
            body=own.body,
            prompt=own.prompt,
            count=own.count,
            counted=own.token_count,
            envelope=own.error,
            generated=own.generated,
            reply=own.reply,
            sent_message=own.message,
            sent_events=own.events,
            headers=None if self._dialect.rate_limits else _drop_rate_limit_headers,
        )

    def _assumed_headers(self, exchange: Exchange) -> dict[str, str]:
        key = exchange.state.settings.api_key or "unchecked"
        assumed = {} if self._dialect.checks_keys else {"x-api-key": key}
        policy = self._dialect.version
        if policy == "ignored" or (policy == "optional" and not exchange.headers.get("anthropic-version")):
            # The oldest version takes whatever the later ones do.
            assumed["anthropic-version"] = VERSIONS[0]
        return assumed


def _drop_rate_limit_headers(_: Exchange, response: Response) -> None:
    for name in [name for name in response.headers if name.startswith("anthropic-ratelimit-")]:
        del response.headers[name]
