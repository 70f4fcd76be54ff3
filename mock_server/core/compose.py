"""From a valid request to its reply."""

from collections.abc import Iterator

from msgconform.mock_server.core.blocks import Block, Text, Thinking, ToolUse
from msgconform.mock_server.core.input_tokens import count_input_tokens
from msgconform.mock_server.core.reply import Reply, Usage
from msgconform.mock_server.core.stopping import stop_draft
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.ids import IdSource
from msgconform.mock_server.request import Request
from msgconform.mock_server.signatures import seal
from msgconform.mock_server.tiny_model.context import read_context
from msgconform.mock_server.tiny_model.thinking import wants_to_think, write_thought
from msgconform.mock_server.tiny_model.tokenizer import tokenize
from msgconform.mock_server.tiny_model.tool_planning import plan_calls
from msgconform.mock_server.tiny_model.writing import announce, write_answer


def compose_reply(request: Request, seed: int, ids: IdSource) -> Reply:
    input_tokens = count_input_tokens(request)
    window = request.model.max_input_tokens
    if input_tokens > window:
        raise ApiError(f"prompt is too long: {input_tokens} tokens > {window} maximum")
    max_tokens = request.body["max_tokens"]
    budget = min(max_tokens, window - input_tokens)
    output = stop_draft(_draft(request, seed, budget, ids), budget, request.body.get("stop_sequences", ()))
    filled_window = output.stop_reason == "max_tokens" and budget < max_tokens
    thinking_tokens = sum(block.token_count for block in output.blocks if isinstance(block, Thinking))
    return Reply(
        id=ids.next("msg"),
        model=request.model.id,
        blocks=output.blocks,
        stop_reason="model_context_window_exceeded" if filled_window else output.stop_reason,
        stop_sequence=output.stop_sequence,
        usage=Usage(input_tokens, output.tokens, _inference_geo(request), thinking_tokens=thinking_tokens),
    )


def _draft(request: Request, seed: int, budget: int, ids: IdSource) -> Iterator[Block]:
    """What the model would write if nothing stopped it. Text runs only a little past the budget."""
    context = read_context(request, seed)
    calls = plan_calls(request, context)
    if wants_to_think(context, after_results=bool(context.results)):
        thought = write_thought(context, [call.name for call in calls], after_results=bool(context.results))
        display = request.body.get("thinking", {}).get("display") or request.model.thinking_display
        yield Thinking(tokenize(thought), display == "summarized", seal("thinking", request.fingerprint))
    if not calls:
        if text := write_answer(context, budget):
            yield Text.of(text)
        return
    # A forced call comes with no preamble, as from the real API.
    if not request.forces_tool and not context.prefill and context.output_schema is None:
        yield Text.of(announce(calls, context))
    for call in calls:
        yield ToolUse(ids.next("toolu"), call.name, call.input)


def _inference_geo(request: Request) -> str:
    if "inference_geo" not in request.model.features:
        return "not_available"
    return request.body.get("inference_geo") or "global"
