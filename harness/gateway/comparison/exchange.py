"""An exchange's way through the gateway, read once, in the terms that the gateway rules ask about."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.gateway.comparison.pieces import Kind, Piece, pieces_of
from msgconform.harness.gateway.comparison.tracing import Trace, trace
from msgconform.harness.gateway.protocols import PROTOCOLS
from msgconform.harness.gateway.protocols.base import Capability, Protocol
from msgconform.harness.gateway.providers import PROVIDERS
from msgconform.harness.wire.values import Json, as_object, as_objects, type_of

# Many backends take no longer name for a tool, so a gateway has to shorten it.
LONGEST_NAME = 64


class GatewayExchange:
    def __init__(self, parsed: ParsedExchange, attempt: BackendExchange, protocol: Protocol) -> None:
        """`attempt` is the gateway's last attempt, the one that its answer rests on."""
        self.parsed, self.attempt, self.protocol = parsed, attempt, protocol
        self.provider = PROVIDERS[attempt.provider]
        self.request = protocol.read(attempt.request, self.provider)

    def carries(self, capability: Capability) -> bool:
        return self.protocol.carries(capability)

    @property
    def asks_for_more_than_least_reasoning(self) -> bool:
        return self.asks_for_reasoning and not self.protocol.asks_for_least_reasoning(self.request.body)

    @property
    def asks_for_reasoning(self) -> bool:
        return self.protocol.asks_for_reasoning(self.request.body)

    @property
    def sent(self) -> Json:
        """Nothing if the request is invalid: such a one promises nothing."""
        return self.parsed.asked

    @cached_property
    def received(self) -> Json:
        """What was forwarded, in the terms of the Messages API."""
        return self.protocol.restate(self.request.body)

    @cached_property
    def sent_pieces(self) -> list[Piece]:
        return pieces_of(self.sent)

    @cached_property
    def received_pieces(self) -> list[Piece]:
        return pieces_of(self.received)

    @cached_property
    def traces(self) -> list[Trace]:
        is_flattened = not self.carries(Capability.ANY_BLOCK)
        traces = trace(self.sent_pieces, self.received_pieces, is_flattened=is_flattened)
        return [one for one in traces if one.received or not self._may_be_cleared(one.sent)]

    @cached_property
    def own_edits(self) -> list[Json]:
        """The edits of context_management that the gateway made itself, as its reply says."""
        if "context_management" in self.received:
            return []
        applied = as_objects(as_object(self.parsed.field("context_management")).get("applied_edits"))
        asked = as_objects(as_object(self.sent.get("context_management")).get("edits"))
        return [edit for edit in asked if type_of(edit) in map(type_of, applied)]

    def _may_be_cleared(self, piece: Piece) -> bool:
        kind = "clear_thinking_" if piece.kind is Kind.THINKING else "clear_tool_uses_"
        edits = [edit for edit in self.own_edits if type_of(edit).startswith(kind)]
        if piece.kind is Kind.CALL:
            return any(edit.get("clear_tool_inputs") for edit in edits)
        is_in_result = piece.answers is not None and piece.kind is not Kind.RESULT
        return bool(edits) and (is_in_result or piece.kind is Kind.THINKING)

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
            shortened = next(renamed, None) if len(name) > LONGEST_NAME and name not in by_name else None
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
        return self.protocol.read_reply(self.attempt)

    def excused_rules(self) -> Iterator[str]:
        """Ordinary rules that would blame the gateway for what its backend cannot do, or was told not to."""
        if not self.told:
            return
        parsed, protocol = self.parsed, self.protocol
        has_thought = any(block.get("thinking") for block in as_objects(self.told.get("content")))
        is_hidden = self.asks_for_reasoning and not protocol.shows_reasoning(self.provider)
        if is_hidden or (parsed.exchange.is_staged and not has_thought):
            yield "thinking.delivered"
        if parsed.limit is not None and parsed.limit < protocol.least_max_tokens:
            yield "stop.max-tokens-honoured"
        is_untold = self.received.get("stop_sequences") and not protocol.names_stop_sequence(self.provider)
        if is_untold and parsed.stop_reason == "end_turn":
            yield "stop.sequence-reported"
        # The mock, which answers, keeps to a schema only if it is told to.
        if not self.carries(Capability.STRICT_TOOLS):
            yield "tool.strict-input"
        if protocol.is_strict_by_default and any(
            became and "strict" not in became for _, _, became in self.tools
        ):
            yield "tool.strict-input"
        if not self.carries(Capability.SERIAL_CALLS) and len(parsed.blocks("tool_use")) > 1:
            yield "tool.parallel-off"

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
    for attempt in reversed(parsed.exchange.backend_exchanges or ()):
        if attempt.protocol:
            return GatewayExchange(parsed, attempt, PROTOCOLS[attempt.protocol])
    return None
