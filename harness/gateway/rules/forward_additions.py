"""Gateway mode: a gateway may add to a request, but not so that it asks for something else."""

import re
from collections.abc import Iterator

from msgconform._common.text import brief
from msgconform.harness.gateway.comparison.containment import Gap
from msgconform.harness.gateway.comparison.exchange import GatewayExchange
from msgconform.harness.gateway.comparison.pieces import WORDS, Kind, Piece
from msgconform.harness.gateway.rules.base import gateway_rule, unless
from msgconform.harness.gateway.rules.forward_content import named
from msgconform.harness.gateway.rules.forward_fields import output_schema
from msgconform.harness.rules.base import MUST, SHOULD, Verdicts, expect
from msgconform.harness.wire.values import Json, as_list, as_object, as_text, type_of

# A shorter text may turn up in a gateway's own words.
_SHORTEST_TELLING_TEXT = 10
# Some backends need to be told their template's own end of a turn.
_TEMPLATE_MARKER = re.compile(r"<[^\s<>]+>")
_API_DEFAULTS = {"temperature": 1, "top_p": 1, "top_k": -1}


def _copies(piece: Piece, pieces: list[Piece]) -> int:
    if piece.kind in WORDS:
        return sum(other.value.count(piece.value) for other in pieces if other.kind in WORDS)
    return sum((other.kind, other.value) == (piece.kind, piece.value) for other in pieces)


@gateway_rule(
    "forward.nothing-repeated",
    MUST,
    "No part of the conversation reaches the backend twice.",
    loses="the conversation as it was sent",
)
def _(gateway: GatewayExchange) -> Verdicts:
    own, forwarded = gateway.sent_pieces, gateway.received_pieces
    for piece in own:
        is_telling = piece.kind not in WORDS or len(piece.value) >= _SHORTEST_TELLING_TEXT
        # A call that has lost its input, or a result its call, looks like a copy of another.
        if is_telling and piece.kind is not Kind.BLOCK and piece.value != "{}":
            wanted, found = _copies(piece, own), _copies(piece, forwarded)
            yield expect(found <= wanted, piece.path, f"{named(piece)}, {_times(wanted)}", _times(found))


def _times(number: int) -> str:
    return "once" if number == 1 else f"{number} times"


def _schemas(gateway: GatewayExchange) -> Iterator[tuple[str, Json, Json]]:
    """Of tools that are not strict: a strict one may have to be completed for the backend."""
    for path, tool, became in gateway.tools:
        if became and "input_schema" in tool and not tool.get("strict"):
            yield (
                f"{path}.input_schema",
                as_object(tool["input_schema"]),
                as_object(became.get("input_schema")),
            )


def _impositions(gateway: GatewayExchange) -> Iterator[Gap]:
    sent, received = gateway.sent, gateway.received
    for stop in as_list(received.get("stop_sequences")):
        if stop not in as_list(sent.get("stop_sequences")) and not _TEMPLATE_MARKER.fullmatch(as_text(stop)):
            yield Gap("stop_sequences", brief(sent.get("stop_sequences") or []), f"{brief(stop)} is added")
    if output_schema(sent)[1]:
        return
    if schema := output_schema(received)[1]:
        yield Gap("output_config", "no output schema", brief(schema))
    if (
        gateway.tools
        and not sent.get("tool_choice")
        and type_of(received.get("tool_choice")) not in ("", "auto")
    ):
        yield Gap("tool_choice", "absent, or auto", brief(received["tool_choice"]))
    for path, own, forwarded in _schemas(gateway):
        if added := [
            name for name in as_list(forwarded.get("required")) if name not in as_list(own.get("required"))
        ]:
            yield Gap(f"{path}.required", brief(own.get("required", [])), f"{brief(added)} is added")


@gateway_rule(
    "forward.nothing-imposed",
    MUST,
    "The gateway adds no stop sequence, forced tool, output schema or required parameter of its own.",
    loses="the request as it was meant",
)
def _(gateway: GatewayExchange) -> Verdicts:
    if gateway.sent:
        yield unless(next(_impositions(gateway), None))


def _defaults(gateway: GatewayExchange) -> Iterator[Gap]:
    sent, received = gateway.sent, gateway.received
    for name, default in _API_DEFAULTS.items():
        if sent.get(name) is None and received.get(name) not in (None, default):
            yield Gap(name, "absent", brief(received[name]))
    serial = "disable_parallel_tool_use"
    if (
        gateway.tools
        and serial not in as_object(sent.get("tool_choice"))
        and as_object(received.get("tool_choice")).get(serial)
    ):
        yield Gap("tool_choice", "parallel calls are allowed", "they are disabled")
    if (
        not sent.get("thinking")
        and not sent.get("output_config")
        and gateway.asks_for_more_than_least_reasoning
    ):
        yield Gap("thinking", "absent", "the backend is asked to reason")
    for path, own, forwarded in _schemas(gateway):
        if "additionalProperties" not in own and forwarded.get("additionalProperties") is False:
            yield Gap(f"{path}.additionalProperties", "absent", "false")


@gateway_rule(
    "forward.no-own-defaults",
    SHOULD,
    "What the client left open stays so: sampling, thinking, parallel calls and a schema's extra properties.",
)
def _(gateway: GatewayExchange) -> Verdicts:
    if gateway.sent:
        yield unless(next(_defaults(gateway), None))
