"""Gateway mode: each piece of the conversation reaches the backend, in its place."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

from msgconform._common.text import brief
from msgconform.harness.gateway.comparison.containment import gap_in, text_gap, without_defaults
from msgconform.harness.gateway.comparison.exchange import LONGEST_NAME, GatewayExchange
from msgconform.harness.gateway.comparison.pieces import INLINE_SYSTEM, SYSTEM, WORDS, Kind, Piece
from msgconform.harness.gateway.comparison.tracing import TraceStatus
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.gateway.providers import BEYOND_THE_MODEL
from msgconform.harness.gateway.rules.base import gateway_rule, no_place, unless
from msgconform.harness.rules.base import MUST, PASS, Fail, Unsupported, Verdicts, expect
from msgconform.harness.wire.values import Json, as_list, as_object, as_objects, as_text, type_of

_SAYS_FAILURE = re.compile(r"error(?!\W{0,5}false)|fail", re.IGNORECASE)
# Other rules compare these.
_COMPARED_KEYS: tuple[str, ...] = (
    *("type", "text", "content", "source", "cache_control", "is_error", "thinking", "signature", "data"),
    *("id", "tool_use_id", "name", "input"),
)


def _is_text_of(role: str) -> Callable[[Piece], bool]:
    return lambda piece: piece.kind is Kind.TEXT and piece.role == role


def _is_message_text(piece: Piece) -> bool:
    return piece.kind is Kind.TEXT and piece.answers is None and piece.role not in (SYSTEM, INLINE_SYSTEM)


_PARTS: dict[str, tuple[str, Callable[[Piece], bool]]] = {
    "system": ("Each text of the system prompt", _is_text_of(SYSTEM)),
    "system-role": ("A system message inside messages", _is_text_of(INLINE_SYSTEM)),
    "text": ("Each text of each user and assistant message", _is_message_text),
    "images": (
        "An image in a message",
        lambda piece: piece.kind is Kind.IMAGE and piece.answers is None and not piece.is_in_document,
    ),
    "documents": (
        "A document, PDF or search result in a message",
        lambda piece: piece.is_in_document and piece.answers is None,
    ),
    "tool-calls": ("An earlier call, with its name and input,", lambda piece: piece.kind is Kind.CALL),
    "tool-results": (
        "Each tool result, with its text and paired with its call,",
        lambda piece: piece.answers is not None and piece.kind in (Kind.RESULT, Kind.TEXT),
    ),
    "tool-result-media": (
        "An image, document or search result inside a tool result",
        lambda piece: piece.answers is not None and (piece.kind is Kind.IMAGE or piece.is_in_document),
    ),
}
_LOSSES = {
    "system": "the system prompt",
    "system-role": "system messages",
    "text": "text of the conversation",
    "images": "images",
    "documents": "documents",
    "tool-calls": "earlier calls",
    "tool-results": "tool results",
    "tool-result-media": "images and documents in tool results",
}


def named(piece: Piece) -> str:
    match piece.kind:
        case Kind.IMAGE | Kind.PDF:
            return f"this {piece.media_type or 'image'}"
        case Kind.CALL:
            return f"a call of {brief(piece.block.get('name'))} with {brief(piece.block.get('input'))}"
        case Kind.RESULT:
            return "this tool result"
        case Kind.BLOCK:
            return f"this {brief(piece.value)} block"
    return brief(piece.value)


def _takes_only_text(gateway: GatewayExchange) -> bool:
    return gateway.provider.refuses(BEYOND_THE_MODEL, gateway.protocol.name)


def _what_became_of(piece: Piece, gateway: GatewayExchange) -> str:
    """The bytes may have come all the same, in a part that is malformed or that the protocol lacks."""
    is_telling = piece.kind in (*WORDS, Kind.IMAGE, Kind.PDF) and not _has_twin(piece, gateway)
    if is_telling and (path := next(_paths_to(piece.value, gateway.request.body, ""), None)):
        return f"it is at {path}, but in no part that a {gateway.protocol.name} backend reads as such"
    return "the backend did not get it"


def _paths_to(text: str, value: Any, path: str) -> Iterator[str]:
    if isinstance(value, str) and text in value:
        yield path
    for key, member in (*as_object(value).items(), *enumerate(as_list(value))):
        yield from _paths_to(text, member, f"{path}.{key}".lstrip("."))


def _is_shortened_freely(call: Piece, gateway: GatewayExchange) -> bool:
    """A long name of no offered tool has no counterpart to agree with."""
    name = as_text(call.block.get("name"))
    return len(name) > LONGEST_NAME and name not in gateway.parsed.tools


def _arrives(is_meant: Callable[[Piece], bool], gateway: GatewayExchange) -> Verdicts:
    for trace in gateway.traces:
        sent, received = trace.sent, trace.received
        if not is_meant(sent):
            continue
        expected = f"{named(sent)} in {sent.place}"
        if trace.altered and sent.kind in WORDS:
            yield unless(text_gap(sent.path, sent.value, trace.altered.value))
        elif trace.altered:
            yield Fail(sent.path, expected, f"it arrives as {named(trace.altered)}")
        elif received is None and sent.kind in (Kind.IMAGE, Kind.PDF) and _takes_only_text(gateway):
            yield Unsupported(f"{gateway.provider.name} takes only text")
        elif received is None:
            yield Fail(sent.path, expected, _what_became_of(sent, gateway))
        elif trace.status is TraceStatus.MISPLACED:
            yield Fail(sent.path, expected, f"it is in {received.place}")
        elif sent.kind is Kind.CALL and not _is_shortened_freely(sent, gateway):
            name = gateway.client_name(received.block.get("name"))
            yield unless(gap_in(sent.block.get("name"), name, f"{sent.path}.name"))
        else:
            yield PASS


for _name, (_what, _is_meant) in _PARTS.items():
    gateway_rule(f"forward.{_name}", MUST, f"{_what} reaches the backend.", loses=_LOSSES[_name])(
        partial(_arrives, _is_meant)
    )


@gateway_rule(
    "forward.order",
    MUST,
    "The parts of a conversation, and the tools, reach the backend in order.",
    loses="the order of the conversation",
)
def _(gateway: GatewayExchange) -> Verdicts:
    forwarded = as_objects(gateway.received.get("tools"))
    places = [(path, forwarded.index(became)) for path, _, became in gateway.tools if became]
    for (before, earlier), (path, later) in pairwise(places):
        yield expect(earlier < later, path, f"this tool after {before}", "it comes earlier")
    # A piece that was lost may have been taken for a later twin, which would upset the rest.
    if any(trace.status is TraceStatus.LOST and _has_twin(trace.sent, gateway) for trace in gateway.traces):
        return
    present = [
        trace for trace in gateway.traces if trace.status in (TraceStatus.ARRIVED, TraceStatus.OUT_OF_ORDER)
    ]
    for previous, trace in pairwise(present):
        expected = f"{named(trace.sent)} after {named(previous.sent)}"
        yield expect(trace.status is TraceStatus.ARRIVED, trace.sent.path, expected, "it comes earlier")


def _has_twin(piece: Piece, gateway: GatewayExchange) -> bool:
    return any(other.sent is not piece and piece.value in other.sent.value for other in gateway.traces)


def _failure_words(pieces: list[Piece], result: Piece) -> int:
    texts = (piece.value for piece in pieces if piece.answers == result.answers)
    return len(_SAYS_FAILURE.findall(" ".join(texts)))


@gateway_rule(
    "forward.is-error",
    MUST,
    "A result reaches the backend as an error if, and only if, it is one.",
    loses="whether a tool failed",
)
def _(gateway: GatewayExchange) -> Verdicts:
    for trace in gateway.traces:
        sent, received = trace.sent, trace.received
        if not (sent.kind is Kind.RESULT and received):
            continue
        is_spelt_out = _failure_words(gateway.received_pieces, sent) > _failure_words(
            gateway.sent_pieces, sent
        )
        says_so = received.block.get("is_error") is True or is_spelt_out
        if sent.block.get("is_error") is not True:
            if says_so:
                yield Fail(f"{sent.path}.is_error", "a result that is no error", "it arrives as one")
        elif says_so:
            yield PASS
        elif not gateway.carries(Capability.ERROR_FLAG):
            yield no_place(gateway)
        else:
            yield Fail(f"{sent.path}.is_error", "true", "absent or false")


@gateway_rule(
    "forward.thinking-history",
    MUST,
    "Thinking that is sent back reaches the backend, with its signature.",
    loses="earlier thinking",
)
def _(gateway: GatewayExchange) -> Verdicts:
    for trace in gateway.traces:
        sent, received = trace.sent, trace.received
        if sent.kind is not Kind.THINKING:
            continue
        if not gateway.carries(Capability.SIGNED_THINKING):
            # Others may take its words, as in reasoning_content, but need not.
            yield PASS if received and sent.value else no_place(gateway)
        elif received is None:
            yield Fail(sent.path, f"this {type_of(sent.block)} block", "the backend did not get it")
        else:
            yield unless(
                gap_in(sent.block.get("signature"), received.block.get("signature"), f"{sent.path}.signature")
            )


@gateway_rule(
    "forward.other-blocks",
    MUST,
    "A Messages backend gets every other block, and every other field of a block, such as citations.",
    loses="blocks, or fields of them",
    needs=Capability.ANY_BLOCK,
)
def _(gateway: GatewayExchange) -> Verdicts:
    lost = [trace.sent.path for trace in gateway.traces if not trace.received]
    for trace in gateway.traces:
        sent, received = trace.sent, trace.received
        if received and (rest := _uncompared_fields(sent)):
            yield unless(gap_in(rest, received.block, sent.path))
        # A document that is lost with its text is forward.documents'.
        elif sent.kind is Kind.BLOCK and not any(path.startswith(f"{sent.path}.") for path in lost):
            yield expect(received, sent.path, named(sent), "the backend did not get it")


def _uncompared_fields(piece: Piece) -> Json:
    block = piece.block
    if piece.kind is not Kind.BLOCK:
        compared = _COMPARED_KEYS
    elif type_of(block) == "search_result":
        compared = ("cache_control", "content")
    else:
        holds_text = type_of(block.get("source")) in ("text", "content")
        compared = ("cache_control", "source") if holds_text else ("cache_control",)
    return without_defaults({key: value for key, value in block.items() if key not in compared})
