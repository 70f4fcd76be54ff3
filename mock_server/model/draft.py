"""What the model would write if no limit stopped it, with the server's tools run along the way."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Protocol

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.core.signatures import Binding
from msgconform.mock_server.core.work import Load
from msgconform.mock_server.model.blocks import Block, Finished, Text, ToolUse
from msgconform.mock_server.model.context import Context, read_context
from msgconform.mock_server.model.filling.step_budget import load_of_filling, weight_of
from msgconform.mock_server.model.server_tools.code import program_for
from msgconform.mock_server.model.server_tools.runner import ServerTools
from msgconform.mock_server.model.stopping import Stop
from msgconform.mock_server.model.thoughts import Thinker
from msgconform.mock_server.model.tokenizer import load_of_tokens
from msgconform.mock_server.model.tool_inputs import Call
from msgconform.mock_server.model.tool_planning import plan_calls, wants_calls_at_once
from msgconform.mock_server.model.triggers import Trigger
from msgconform.mock_server.model.writing import announce, write_answer, write_json

MAX_SERVER_ROUNDS = 10
TOKENS_BEFORE_INTERRUPTION = 6
ID_PREFIXES = {"tool_use": "toolu", "server_tool_use": "srvtoolu", "mcp_tool_use": "mcptoolu"}
EAGER_BETA = "fine-grained-tool-streaming-2025-05-14"
DIRECT: Json = {"type": "direct"}

Draft = Iterator[Block | Stop | Load]
"""A load stands before what is costly to write."""


class Drafting(Protocol):
    def draft(self, budget: int) -> Draft: ...


Author = Callable[[Request, int, Callable[[], Binding], IdSource], Drafting]
"""The tiny model's `Drafter`, or a script. The number is the seed."""


class Drafter:
    def __init__(self, request: Request, seed: int, binding: Callable[[], Binding], ids: IdSource) -> None:
        self._context = context = read_context(request, seed)
        self._request = request
        self._thinker = Thinker(context, binding)
        self._ids = ids
        self._server_work: list[Json] = []

    @lazy
    def _server(self) -> ServerTools:
        return ServerTools(self._context, self._ids)

    def draft(self, budget: int) -> Draft:
        """Text runs only a little past the budget."""
        if Trigger.REFUSAL in self._context.prompt:
            yield Stop("refusal")
            return
        if thinking_tokens := self._request.model.unasked_thinking_tokens:
            yield load_of_tokens(thinking_tokens)
        for call in self._context.open_server_calls:
            yield self._result_of(call)
        plan = yield from plan_calls(self._context)
        if not (calls := plan.calls):
            yield from self._answer(budget, plan.question)
            return
        on_server = [call for call in calls if call.tool.block_type != "tool_use"]
        on_client = [call for call in calls if call.tool.block_type == "tool_use"]
        if on_client and wants_calls_at_once(self._context) and all(c.tool.is_web for c in on_server):
            yield from self._client_calls(calls)
        elif not (yield from self._server_rounds(on_server)):
            yield Stop("pause_turn")
        else:
            yield from self._client_calls(on_client) if on_client else self._answer(budget)

    def _server_rounds(self, calls: Sequence[Call]) -> Generator[Block, None, bool]:
        """Tells whether all were run. A paused turn ends on a call that has not."""
        is_paused_at_once = Trigger.PAUSE_TURN in self._context.prompt and not self._server_work
        rounds = 0 if is_paused_at_once else MAX_SERVER_ROUNDS
        for done, call in enumerate(calls):
            yield from self._lead_in([call], announced=not done)
            yield (use := self._use(call))
            if done == rounds:
                return False
            self._server_work.append(use.whole())
            yield self._result_of(use.whole())
        return True

    def _result_of(self, call: Json) -> Block:
        self._server_work.append(result := self._server.run(call))
        return Finished(result)

    def _client_calls(self, calls: Sequence[Call]) -> Draft:
        """A server call in this group stays open until the client has sent its results."""
        yield from self._lead_in(calls, announced=True)
        caller = DIRECT
        if in_code := [call for call in calls if call.tool.code_caller]:
            code = program_for([(call.tool.name, call.input) for call in in_code])
            heading = self._heading("server_tool_use", "code_execution") | {"caller": DIRECT}
            yield ToolUse(heading, {"code": code})
            caller = {"type": str(in_code[0].tool.code_caller), "tool_id": heading["id"]}
        for call in sorted(calls, key=lambda call: call.tool.block_type == "tool_use"):
            yield self._use(call, caller if call.tool.code_caller else DIRECT)
        unfit = next((call for call in calls if call.tool.strict and not call.fits), None)
        yield _unfit(self._request, f"tool {unfit.tool.name}") if unfit else Stop("tool_use")

    def _lead_in(self, calls: Sequence[Call], *, announced: bool) -> Iterator[Block]:
        names = [call.tool.name for call in calls]
        yield from self._think(names)
        request = self._request
        # A forced call comes with no preamble, as from the real API.
        if announced and not (request.forces_tool or request.prefill or request.output_schema is not None):
            yield Text.of(announce(names, self._context))

    def _think(self, tool_names: Sequence[str]) -> list[Block]:
        after_results = bool(self._server_work or self._context.results)
        return self._thinker.before(tool_names, after_results=after_results)

    def _use(self, call: Call, caller: Json = DIRECT) -> ToolUse:
        tool = call.tool
        heading = self._heading(tool.block_type, tool.name) | tool.block_fields
        if tool.block_type != "mcp_tool_use":
            heading["caller"] = caller
        eager = EAGER_BETA in self._request.betas if tool.eager is None else tool.eager
        return ToolUse(heading, call.input, eager)

    def _heading(self, kind: str, name: str) -> Json:
        return {"type": kind, "id": self._ids.next(ID_PREFIXES[kind]), "name": name, "input": {}}

    def _answer(self, budget: int, question: str = "") -> Draft:
        yield from self._think([])
        context = self._context.after(self._server_work)
        fits = True
        if question:
            texts = [Text.of(question)]
        elif self._request.output_schema is None:
            spans = yield from write_answer(context, budget)
            texts = [Text.of(span.text, span.citations) for span in spans if span.text]
        else:
            yield load_of_filling(weight_of(self._request.output_schema))
            text, fits = write_json(self._request.output_schema, context)
            texts = [Text.of(text)]
        if interruption := _interruption(context):
            yield from (text.cut(TOKENS_BEFORE_INTERRUPTION) for text in texts[:1])
            yield interruption
        else:
            yield from texts
            yield Stop("end_turn") if fits else _unfit(self._request, "the output format")


def _interruption(context: Context) -> Stop | None:
    if Trigger.LATE_REFUSAL in context.prompt:
        return Stop("refusal")
    if Trigger.SERVER_TIMEOUT not in context.prompt or context.request.turns[-1].role == "assistant":
        return None
    if not context.request.is_resumable:
        raise ApiError("Request timed out", 504)
    return Stop("server_timeout")


def _unfit(request: Request, owner: str) -> Stop:
    """A reply must never pass off a value that misses a strict schema as one that fits."""
    if "schema_enforcement_stop" not in request.model.features:
        raise ApiError(f"Schema is too complex for compilation. The mock found no value that fits {owner}.")
    return Stop("schema_enforcement_failed")
