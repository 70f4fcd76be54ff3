"""Turns a step into blocks. Limits, signatures and usage then work as for any other reply."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from msgconform._common.text import brief
from msgconform.mock_server.behaviours.scripts.step import Step
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.json_schema import without_nulls
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import CALLS, Json, Request
from msgconform.mock_server.core.signatures import Binding
from msgconform.mock_server.core.work import Computation
from msgconform.mock_server.model.blocks import Block, Compaction, Finished, Text, Thinking, ToolUse
from msgconform.mock_server.model.context import Context, read_context
from msgconform.mock_server.model.draft import DIRECT, EAGER_BETA, ID_PREFIXES, Draft
from msgconform.mock_server.model.filling.checker import Checker
from msgconform.mock_server.model.filling.references import References
from msgconform.mock_server.model.filling.step_budget import (
    OutOfStepsError,
    StepBudget,
    load_of_filling,
    weight_of,
)
from msgconform.mock_server.model.input_tokens import RequestTokenCounter
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.reply import InputUsage, Reply, Usage
from msgconform.mock_server.model.stopping import Stop
from msgconform.mock_server.model.thinking import Thought
from msgconform.mock_server.model.thoughts import Thinker
from msgconform.mock_server.model.tokenizer import count_tokens, tokenize

CUT_SHORT = ("max_tokens", "model_context_window_exceeded", "stop_sequence")
MESSAGE_FIELDS = ("id", "model", "stop_sequence", "stop_details", "container")


class ScriptedDrafter:
    def __init__(
        self,
        step: Step,
        warn: Callable[[str], None],
        request: Request,
        seed: int,
        binding: Callable[[], Binding],
        ids: IdSource,
    ) -> None:
        self._step = step
        self._warn = warn
        self._request = request
        self._seed = seed
        self._binding = binding
        self._ids = ids

    @lazy
    def _context(self) -> Context:
        return read_context(self._request, self._seed)

    @lazy
    def _thinker(self) -> Thinker:
        return Thinker(self._context, self._binding)

    def draft(self, budget: int) -> Draft:
        step = self._step
        if step.load:
            yield step.load
        blocks = (
            [self._block(one) for one in step.message["content"]] if step.message else self._parts(budget)
        )
        headings = [block.heading for block in blocks if isinstance(block, ToolUse)]
        called = [heading["name"] for heading in headings if heading["type"] == "tool_use"]
        if called or self._request.forces_tool:
            self._warn_of_impossible(called)
        if called and "strict" in self._request.subjects:
            yield from self._warn_of_misfits([block for block in blocks if isinstance(block, ToolUse)])
        yield from blocks
        yield Stop("refusal" if step.refusal is not None else "tool_use" if called else "end_turn")

    def _parts(self, budget: int) -> list[Block]:
        step = self._step
        thoughts = self._thoughts(step.thinking) if step.thinking else []
        calls = [self._call({"type": "tool_use", **call}) for call in step.tool_calls]
        tokens = step.tokens
        if step.output_tokens is not None:
            left = max(0, step.output_tokens - sum(block.token_count for block in (*thoughts, *calls)))
            tokens = self._filled(list(tokens), min(left, budget + 1))
        return [*thoughts, *([Text(tokens)] if tokens else []), *calls]

    def _thoughts(self, text: str) -> list[Block]:
        if self._request.thinking_type == "disabled":
            self._warn("scripted thinking was left out, since the request disables thinking")
            return []
        return [self._thinker.signed(Thought(text, text, text))]

    def _filled(self, tokens: list[str], length: int) -> list[str]:
        rng = self._context.rng.fork("filler")
        while len(tokens) < length:
            tokens += tokenize(" " * bool(tokens) + sentence(rng))
        return tokens[:length]

    def _block(self, source: Json) -> Block:
        kind = source["type"]
        if kind == "text":
            return Text.of(source["text"], source.get("citations") or ())
        if kind in CALLS:
            return self._call(source)
        if kind == "thinking":
            tokens = max(1, count_tokens(source["thinking"]))
            signature = source.get("signature") or self._thinker.sign(kind, tokens)
            return Thinking(tokens, tokenize(source["thinking"]), signature)
        if kind == "redacted_thinking":
            return Finished({"type": kind, "data": source.get("data") or self._thinker.sign(kind, 1)}, 1)
        if kind == "compaction" and isinstance(source.get("content"), str):
            return Compaction(source["content"])
        try:
            # Usage counts it later, with code that trusts the shape of a block.
            RequestTokenCounter(self._request).tokens(source)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise ApiError(f"The script's block of type {brief(kind)} is malformed.") from None
        return Finished(source)

    def _call(self, source: Json) -> ToolUse:
        kind = source["type"]
        heading = {"type": kind, "id": self._ids.next(ID_PREFIXES[kind]), **source, "input": {}}
        if kind != "mcp_tool_use":
            heading["caller"] = source.get("caller") or DIRECT
        tool = next((tool for tool in self._request.tools if tool.get("name") == source["name"]), {})
        eager = tool.get("eager_input_streaming")
        is_eager = EAGER_BETA in self._request.betas if eager is None else eager
        return ToolUse(heading, source.get("input", {}), is_eager)

    def _warn_of_impossible(self, called: list[str]) -> None:
        """Such a reply is still sent, since a test may want to see its client cope."""
        request, choice = self._request, self._request.tool_choice
        # The members of a toolset have no entry of their own.
        offered = [tool.get("name") for tool in request.tools]
        for name in called:
            if name not in offered and None not in offered:
                self._warn(f"a scripted reply calls {brief(name)}, which the request does not offer")
        is_exempt = self._step.refusal is not None or self._step.message
        if not is_exempt and not _obeys(choice, called):
            self._warn(f"a scripted reply goes against the request's tool_choice {brief(choice)}")

    def _warn_of_misfits(self, calls: list[ToolUse]) -> Computation[None]:
        """The real API holds the input of a strict tool to its schema."""
        strict = {
            one.get("name"): one.get("input_schema") for one in self._request.tools if one.get("strict")
        }
        for call in calls:
            if schema := strict.get(name := call.heading["name"]):
                schema, given, budget = without_nulls(schema), call.whole()["input"], StepBudget()
                yield load_of_filling(weight_of(schema))
                with suppress(OutOfStepsError):
                    if not Checker(References(schema, budget), budget).fits(given, schema):
                        self._warn(
                            f"a scripted call of the strict tool {brief(name)} does not fit its schema: "
                            + brief(given)
                        )


def _obeys(choice: Json, called: list[str]) -> bool:
    if len(called) > 1 and choice.get("disable_parallel_tool_use"):
        return False
    if choice["type"] == "tool":
        return choice["name"] in called
    return {"any": bool(called), "none": not called}.get(choice["type"], True)


def with_scripted_fields(reply: Reply, step: Step) -> Reply:
    """What the step says about the ending holds only if the request did not end the reply sooner."""
    if not (step.message or step.stop_reason) and step.refusal is None:
        return reply
    message = step.message or {}
    fields = {name: message[name] for name in MESSAGE_FIELDS if message.get(name)}
    if step.refusal is not None:
        explained = {"category": None, "explanation": None, **step.refusal}
        fields["stop_details"] = {"type": "refusal", **explained}
    fields["stop_reason"] = step.stop_reason or message.get("stop_reason") or reply.stop_reason
    if reply.stop_reason in CUT_SHORT:
        return replace(
            reply, **{name: value for name, value in fields.items() if not name.startswith("stop_")}
        )
    return replace(reply, **fields, usage=_usage(reply.usage, message.get("usage", {})))


def _usage(counted: Usage, given: Json) -> Usage:
    def count(name: str, default: int) -> int:
        return default if given.get(name) is None else int(given[name])

    if not given:
        return counted
    written = counted.input.cache_write_5m + counted.input.cache_write_1h
    charged = InputUsage(
        count("input_tokens", counted.input.uncached),
        count("cache_read_input_tokens", counted.input.cache_read),
        count("cache_creation_input_tokens", written),
    )
    output = count("output_tokens", counted.output_tokens)
    thinking = min(counted.thinking_tokens, output)
    return replace(
        counted, opening_input=charged, input=charged, output_tokens=output, thinking_tokens=thinking
    )
