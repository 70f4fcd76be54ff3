"""Checks the sealed values that a request sends back: thinking, search results and summaries."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from hashlib import blake2b

from msgconform.mock_server.api.generation.compaction import check_summary
from msgconform.mock_server.core.canonical import DIGEST_BYTES, canonical_text, digest, hashed
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.request import THINKING_BLOCKS, Json, Request, Turn, as_blocks, is_result
from msgconform.mock_server.core.signatures import SEALED_FIELD, Binding, BrokenSealError, read_seal
from msgconform.mock_server.model.server_tools.web import check_search_results

BINDING_CONTROLS = "thinking-binding-controls-2026-08-01"
UNBOUND = (
    "Invalid `{field}` in `{kind}` block. The block is bound to a different conversation. Remove the block, "
    'or set `thinking.block_binding.prefix_mismatch_behavior` to "drop_block".'
)
MODIFIED = (
    "`thinking` or `redacted_thinking` blocks in the latest assistant message cannot be modified. "
    "These blocks must remain as they were in the original response."
)

SEALED_BLOCKS = frozenset({*THINKING_BLOCKS, "web_search_tool_result", "compaction"})

Place = tuple[int, int]


@dataclass(slots=True)
class CheckedHistory:
    request: Request
    """Without the thinking blocks that were dropped."""
    binding: Callable[[], Binding]
    """For the first thinking block of the reply. Most replies have none, so it is found on demand."""
    transformations: Sequence[Json] | None


def check_history(request: Request) -> CheckedHistory:
    sealed = request.messages_about(SEALED_BLOCKS)
    if not sealed:
        no_report: list[Json] | None = [] if BINDING_CONTROLS in request.betas else None
        return CheckedHistory(request, lambda: _follow_bindings(request, "ignore")[0], no_report)
    for index in sealed:
        for position, block in enumerate(request.body["messages"][index]["content"]):
            _check_seals(block, _path((index, position)))
    _check_latest_turn(request)
    behaviour = _mismatch_behaviour(request)
    binding, unbound = _follow_bindings(request, behaviour)
    if unbound and behaviour == "error":
        place, kind = next(iter(unbound.items()))
        raise ApiError(f"{_path(place)}: " + UNBOUND.format(field=SEALED_FIELD[kind], kind=kind))
    outcome = "thinking_dropped" if behaviour == "drop_block" else "thinking_mismatch_allowed"
    report = [
        {"type": outcome, "path": _path(place), "reason": "prefix_binding_mismatch"} for place in unbound
    ]
    if unbound and behaviour == "drop_block":
        request = request.with_messages(list(_without(request, unbound)))
    return CheckedHistory(request, lambda: binding, report if BINDING_CONTROLS in request.betas else None)


def _path(place: Place) -> str:
    return "messages.{}.content.{}".format(*place)


def _check_seals(block: Json, path: str) -> None:
    kind = block["type"]
    if kind in THINKING_BLOCKS:
        try:
            read_seal(block)
        except BrokenSealError:
            raise ApiError(f"{path}: Invalid `{SEALED_FIELD[kind]}` in `{kind}` block") from None
    elif kind == "web_search_tool_result":
        check_search_results(block, path)
    elif kind == "compaction":
        check_summary(block, path)


def _check_latest_turn(request: Request) -> None:
    latest = next((turn for turn in reversed(request.turns) if turn.role == "assistant"), None)
    seen = set()
    for kind, field in SEALED_FIELD.items():
        for place, block in latest.placed(kind) if latest else ():
            if block[field] in seen and read_seal(block):
                raise ApiError(f"{_path(place)}: {MODIFIED}")
            seen.add(block[field])
    if latest and len(seen) > 1:
        _check_not_moved(latest)


def _check_not_moved(turn: Turn) -> None:
    """The mock's own blocks name the one before them, and those around a server call are not neighbours."""
    thoughts = {
        digest(block[SEALED_FIELD[block["type"]]]): (number, sealed[0].previous)
        for number, block in enumerate(turn.blocks)
        if block["type"] in THINKING_BLOCKS and (sealed := read_seal(block))
    }
    last_result = max((number for number, block in enumerate(turn.blocks) if is_result(block)), default=0)
    for number, previous in thoughts.values():
        if previous in thoughts:
            before = thoughts[previous][0]
            if before > number or before + 1 == number < last_result:
                raise ApiError(f"{_path(turn.places[number])}: {MODIFIED}")


def _mismatch_behaviour(request: Request) -> str:
    """One of error, drop_block, allow (and report) and ignore."""
    check = request.model.thinking_prefix_check
    # After a compaction, the content that a block was bound to may rightly be gone.
    if check == "never" or any(turn.of_type("compaction") for turn in request.turns):
        return "ignore"
    controls = request.body.get("thinking", {}).get("block_binding") or {}
    return controls.get("prefix_mismatch_behavior") or ("error" if check == "always" else "allow")


def _follow_bindings(request: Request, behaviour: str) -> tuple[Binding, dict[Place, str]]:
    """Walks the conversation. Gives the binding at its end, and the blocks that do not belong."""
    begun = _begun_digest(request.fragments.tools).copy()
    system = as_blocks(request.body.get("system"))[request.has_attribution :]
    begun.update(canonical_text(system) + b"]")
    prefix = begun.digest()
    binding, follows_thinking, unbound = Binding(prefix), False, {}
    for index, message in enumerate(request.body["messages"]):
        digests = request.message_infos[index].digests
        for position, block in enumerate(as_blocks(message.get("content"))):
            if block["type"] not in THINKING_BLOCKS:
                prefix = hashed(prefix + digests[position])
                if message["role"] != "assistant":
                    binding = Binding(prefix, binding.previous)
                continue
            if behaviour != "ignore" and not _belongs(block, binding, follows_thinking):
                unbound[index, position] = block["type"]
                if behaviour == "drop_block":
                    continue
            binding, follows_thinking = binding.after(block[SEALED_FIELD[block["type"]]]), True
    return binding, unbound


@cached
def _begun_digest(tools: list[Json]) -> blake2b:
    loaded = [tool for tool in tools if not tool.get("defer_loading")]
    return blake2b(b"[%b," % canonical_text(loaded), digest_size=DIGEST_BYTES)


def _belongs(block: Json, expected: Binding, follows_thinking: bool) -> bool:
    """The oldest blocks may be left out, but not one between two others."""
    sealed = read_seal(block)
    if sealed is None:
        return True
    return sealed[0] == expected if follows_thinking else sealed[0].prefix == expected.prefix


def _without(request: Request, places: dict[Place, str]) -> Iterator[Json]:
    for index, message in enumerate(request.body["messages"]):
        blocks = enumerate(as_blocks(message.get("content")))
        yield {**message, "content": [block for position, block in blocks if (index, position) not in places]}
