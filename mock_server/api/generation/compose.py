"""From a prepared request and the state of a mock to the reply."""

from collections.abc import Sequence
from dataclasses import replace

from msgconform.mock_server.api.generation.compaction import (
    stops_after_compaction,
    summary_block,
    wants_compaction,
)
from msgconform.mock_server.api.generation.preparation import Prepared
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.request import SERVER_CALLS, THINKING_BLOCKS, Json, Request, is_result
from msgconform.mock_server.core.work import Computation, NextTurn, Work
from msgconform.mock_server.model.blocks import Block
from msgconform.mock_server.model.context import read_context
from msgconform.mock_server.model.draft import Author
from msgconform.mock_server.model.input_tokens import RequestTokenCounter
from msgconform.mock_server.model.prompt import build_prompt
from msgconform.mock_server.model.reply import InputUsage, Iteration, Reply, Usage
from msgconform.mock_server.model.server_tools.code import container_after
from msgconform.mock_server.model.server_tools.files import files_made
from msgconform.mock_server.model.server_tools.web import billed_requests
from msgconform.mock_server.model.stopping import Output, stop_draft
from msgconform.mock_server.model.tokenizer import count_tokens
from msgconform.mock_server.model.writing import summarize
from msgconform.mock_server.state.files import NewFile
from msgconform.mock_server.state.mock_state import MockState


def generate(
    prepared: Prepared,
    state: MockState,
    ids: IdSource,
    author: Author,
    *,
    service_tier: str = "standard",
) -> Work[Reply]:
    request, prompt = prepared.request, prepared.prompt
    charged, kept = InputUsage(prompt.tokens), None
    if "cache_control" in request.subjects:
        scoped = replace(prompt, model=prompt.model + state.cache_scope) if state.cache_scope else prompt
        charged, kept = state.prompt_cache.look_up(scoped, request.model.min_cache_tokens)
    # With the salt, a restarted mock does not reuse the ids in a history that it wrote earlier.
    ids = ids.salted(request.fingerprint)
    reply = yield from _compose(prepared, charged, state.settings.seed, ids, service_tier, author)
    if reply.container:
        yield from _store_files(reply, request, state)
    # Only now, since composing may still refuse the request.
    if kept:
        state.prompt_cache.keep(kept)
    if (asked := request.body.get("diagnostics")) is not None:
        reply.diagnostics = state.cache_diagnostics.diagnose(
            prompt, asked.get("previous_message_id"), reply.id
        )
    return reply


def _store_files(reply: Reply, request: Request, state: MockState) -> Work[None]:
    earlier = [block for turn in request.turns[-2:] for block in turn.blocks]
    for file_id, file in files_made([block.whole() for block in reply.blocks], earlier):
        yield NextTurn()  # Only the event loop changes the store.
        state.files.add(
            file_id, NewFile(file.name, file.media_type, file.content, is_downloadable=True), state.clock
        )


REFUSAL = {"type": "refusal", "category": None, "explanation": "The prompt holds a trigger for a refusal."}


def _compose(
    prepared: Prepared, charged: InputUsage, seed: int, ids: IdSource, tier: str, author: Author
) -> Computation[Reply]:
    """`charged` is the prompt's cost, as the cache divides it."""
    request = prepared.request
    opening, input_tokens = charged, prepared.prompt.tokens
    summaries: list[Block] = []
    iterations = []
    if wants_compaction(request, input_tokens):
        summary = summarize(read_context(request, seed))
        summaries = [summary_block(request, summary)]
        iterations.append(Iteration("compaction", charged, count_tokens(summary)))
        shortened = request.with_messages([{"role": "assistant", "content": [summaries[0].whole()]}])
        input_tokens = build_prompt(shortened).tokens
        charged = InputUsage(input_tokens)
    is_only_summary = bool(summaries) and stops_after_compaction(request)
    if is_only_summary:
        output, charged = Output([], 0, "compaction"), InputUsage(0)
    else:
        output = yield from _write(prepared, seed, input_tokens, ids, author)
    thinking_tokens, used_server = 0, False
    for block in output.blocks:
        if (kind := block.opening()["type"]) in THINKING_BLOCKS:
            thinking_tokens += block.token_count
        used_server = used_server or kind in SERVER_CALLS or kind.endswith("tool_result")
    reply_id = ids.next("msg")
    server_requests = container = None
    if used_server:
        charged = replace(charged, uncached=charged.uncached + _reread(output.blocks, charged, request))
        content = [block.whole() for block in output.blocks]
        server_requests, container = billed_requests(content), container_after(content, request, ids)
    if not is_only_summary and request.context_edit("compact_"):
        iterations.append(Iteration("message", charged, output.tokens))
    geo, speed = inference_geo(request), request.body.get("speed")
    usage = Usage(
        opening, charged, output.tokens, thinking_tokens, geo, tier, speed, server_requests, iterations
    )
    return Reply(
        reply_id,
        request.model.id,
        [*summaries, *output.blocks],
        output.stop_reason,
        output.stop_sequence,
        _stop_details(output.stop_reason, request),
        container,
        usage,
        prepared.applied_edits,
        prepared.history.transformations,
    )


def _write(
    prepared: Prepared, seed: int, input_tokens: int, ids: IdSource, author: Author
) -> Computation[Output]:
    body = prepared.request.body
    budget = min(body["max_tokens"], prepared.request.model.max_input_tokens - input_tokens)
    draft = author(prepared.request, seed, prepared.history.binding, ids).draft(budget)
    output = yield from stop_draft(draft, budget, body.get("stop_sequences") or ())
    if output.stop_reason == "max_tokens" and budget < body["max_tokens"]:
        return replace(output, stop_reason="model_context_window_exceeded")
    return output


def _reread(blocks: Sequence[Block], charged: InputUsage, request: Request) -> int:
    """After each server result, the model reads the prompt again, and the reply so far."""
    counter = RequestTokenCounter(request)
    so_far, total = 0, 0
    for block in blocks:
        if is_result(block.opening()):
            so_far += counter.tokens(block.whole())
            total += charged.uncached + so_far
        so_far += block.token_count
    return total


def _stop_details(reason: str, request: Request) -> Json | None:
    if reason == "refusal":
        return REFUSAL
    if not request.is_resumable:
        return None
    can_resume = reason in ("max_tokens", "pause_turn", "server_timeout")
    return {"type": reason, **({"resumption": {"type": "unavailable"}} if can_resume else {})}


def inference_geo(request: Request) -> str:
    if "inference_geo" not in request.model.features:
        return "not_available"
    return request.body.get("inference_geo") or "global"
