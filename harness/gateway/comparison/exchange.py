"""An exchange's way through the gateway, read once, in the terms that the gateway rules ask about."""

from functools import cached_property, lru_cache

from msgconform.harness.exchange.backend import Api, BackendExchange
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange
from msgconform.harness.gateway.chat_replies import read_completion
from msgconform.harness.gateway.chat_requests import restated
from msgconform.harness.gateway.comparison.pieces import Piece, pieces_of
from msgconform.harness.gateway.comparison.tracing import Trace, trace
from msgconform.harness.wire.values import Json, as_objects

# Many backends take no longer name for a tool, so a gateway has to shorten it.
_LONGEST_NAME = 64


class GatewayExchange:
    def __init__(self, parsed: ParsedExchange, attempt: BackendExchange) -> None:
        """`attempt` is the gateway's last attempt, the one that its answer rests on."""
        self.parsed, self.attempt = parsed, attempt
        self.is_chat = attempt.api is Api.CHAT
        self.back = ParsedExchange(Exchange("backend", Endpoint.MESSAGES, attempt.request, attempt.response))

    @property
    def sent(self) -> Json:
        """Nothing if the request is invalid: such a one promises nothing."""
        return self.parsed.asked

    @property
    def forwarded(self) -> Json:
        return self.back.request or {}

    @cached_property
    def received(self) -> Json:
        """What was forwarded, in the terms of the Messages API."""
        return restated(self.forwarded) if self.is_chat else self.forwarded

    @cached_property
    def sent_pieces(self) -> list[Piece]:
        return pieces_of(self.sent)

    @cached_property
    def received_pieces(self) -> list[Piece]:
        return pieces_of(self.received)

    @cached_property
    def traces(self) -> list[Trace]:
        return trace(self.sent_pieces, self.received_pieces, is_chat=self.is_chat)

    @cached_property
    def tools(self) -> list[tuple[str, Json, Json | None]]:
        """Each tool's path, the tool, and what it became."""
        own, forwarded = (as_objects(body.get("tools")) for body in (self.sent, self.received))
        names = [tool.get("name") for tool in own]
        renamed = (tool for tool in forwarded if tool.get("name") not in names)
        by_name = {str(tool.get("name")): tool for tool in forwarded}
        pairs = []
        for number, tool in enumerate(own):
            name = str(tool.get("name"))
            shortened = next(renamed, None) if len(name) > _LONGEST_NAME and name not in by_name else None
            pairs.append((f"tools.{number}", tool, by_name.get(name, shortened)))
        return pairs

    def client_name(self, forwarded_name: object) -> object:
        known = (
            tool.get("name")
            for _, tool, became in self.tools
            if became and became.get("name") == forwarded_name
        )
        return next(known, forwarded_name)

    @cached_property
    def told(self) -> Json | None:
        """The backend's message, unless it failed or the gateway had several to choose from."""
        exchange = self.parsed.exchange
        has_several = (
            sum(not attempt.has_failed for attempt in exchange.backend_exchanges or ()) > 1
            and not exchange.is_staged
        )
        if self.attempt.has_failed or has_several or not self.sent:
            return None
        return read_completion(self.attempt.response.body or b"") if self.is_chat else self.back.message

    @property
    def looks_finished(self) -> bool:
        """Whether a client would take what it got for a complete reply."""
        parsed = self.parsed
        if stream := parsed.stream:
            has_closed = stream.stop or (parsed.stop_reason and parsed.has_whole_body)
            return bool(has_closed) and not stream.error
        return parsed.message is not None


@lru_cache(maxsize=4)
def gateway_exchange_of(parsed: ParsedExchange) -> GatewayExchange | None:
    backend_exchanges = [
        attempt for attempt in parsed.exchange.backend_exchanges or () if attempt.api is not Api.OTHER
    ]
    return GatewayExchange(parsed, backend_exchanges[-1]) if backend_exchanges else None
