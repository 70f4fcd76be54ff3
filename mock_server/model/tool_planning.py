"""Decides which calls to make in this reply."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from msgconform.mock_server.core.request import SERVER_CALLS, Json, Request
from msgconform.mock_server.core.work import Computation
from msgconform.mock_server.model.call_subjects import MAX_CALLS, subjects_of
from msgconform.mock_server.model.callable_tools import callable_tools, referenced_names
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.filling.filler import fill_schema
from msgconform.mock_server.model.filling.step_budget import load_of_filling
from msgconform.mock_server.model.mentions import Mentions, find_mentions
from msgconform.mock_server.model.tool_choosing import Choice, choose_tools
from msgconform.mock_server.model.tools import Tool
from msgconform.mock_server.model.words import Phrase

MAX_CALLS_IN_A_LOOP = 64
ASKS_FOR_A_TOOL = Phrase(
    r"\b(?:use|using|call|invoke|run)\b[^.\n]{0,40}\b(?:tool|function)s?\b", clues="tool|function"
)
FORBIDS_TOOLS = Phrase(
    r"(?:\bnot|n't|\bnever|\bwithout)(?: (?:use|using|call|calling))?(?: any| a| the)? tools?\b",
    clues=" tool",
)
ONE_AT_A_TIME = Phrase(
    r"\b(?:one at a time|one by one|one after|sequentially|in sequence)\b", clues="one |sequen"
)
AT_ONCE = Phrase(
    r"\b(?:in parallel|at once|at the same time|simultaneously)\b",
    clues="in parallel|at once|same time|simultaneously",
)


@dataclass(slots=True)
class Call:
    tool: Tool
    input: Json
    fits: bool = True

    def is_made_by(self, block: Json) -> bool:
        return bool(block["name"] == self.tool.name and block["input"] == self.input)


def plan_calls(context: Context) -> Computation[list[Call]]:
    request, choice = context.request, context.request.tool_choice
    tools = [] if choice["type"] == "none" else callable_tools(request)
    if not (tools or request.forces_tool):
        return []
    # A turn that is being resumed has made its forced call already.
    is_resumed = bool(context.calls_made) and context.turns[-1].role == "assistant"
    is_forced = request.forces_tool and not is_resumed
    if not (tools or is_forced) or (not is_forced and len(context.calls_made) >= MAX_CALLS_IN_A_LOOP):
        return []
    if not is_forced and (waiting := _wait(tools, context)):
        return waiting
    blocks = (block for turn in context.turns for block in turn.blocks)
    loaded = referenced_names(blocks) if _may_defer(request) else set()
    if not (chosen := _choose(tools, loaded, context)):
        return []
    # A deferred tool is first searched for, which is a call too.
    finder = _finder(tools) if any(tool.deferred for _, tool in chosen) else None
    yield load_of_filling(sum(tool.weight for _, tool in chosen) + (finder.weight if finder else 0))
    plan = list(islice(_calls(chosen, context), MAX_CALLS))
    calls = _still_to_do(plan, context) or (plan[:1] if is_forced else [])
    if choice.get("disable_parallel_tool_use") or ONE_AT_A_TIME.search(context.prompt):
        first_on_client = (at for at, call in enumerate(calls) if call.tool.block_type == "tool_use")
        calls = calls[: next(first_on_client, len(calls)) + 1]
    return calls if choice["type"] == "tool" else list(_with_searches(calls, finder, loaded, context))


def wants_calls_at_once(context: Context) -> bool:
    is_allowed = not context.request.tool_choice.get("disable_parallel_tool_use")
    return is_allowed and bool(AT_ONCE.search(context.prompt))


def _may_defer(request: Request) -> bool:
    return "defer_loading" in request.subjects or "tool_addition" in request.subjects


def _wait(tools: Sequence[Tool], context: Context) -> list[Call]:
    if not any(result.running for result in context.results):
        return []
    return [Call(tool, {}) for tool in tools if tool.declared_name == "wait"]


def _choose(tools: Sequence[Tool], loaded: set[str], context: Context) -> list[Choice]:
    request = context.request
    if request.tool_choice["type"] == "tool":
        return choose_tools(_named(request.tool_choice["name"], tools), context.prompt, must_call=True)
    if _may_defer(request) and not _finder(tools):
        tools = [tool for tool in tools if not tool.deferred or tool.declared_name in loaded]
    prompt = FORBIDS_TOOLS.sub("", context.prompt)
    is_asked = request.forces_tool or bool(ASKS_FOR_A_TOOL.search(prompt))
    if not tools or (prompt != context.prompt and not is_asked):
        return []
    must_call = is_asked or bool(ASKS_FOR_A_TOOL.search(context.system[:400]))
    return choose_tools(tools, context.prompt, must_call=must_call)


def _named(name: str, tools: Sequence[Tool]) -> list[Tool]:
    """A name that is not declared is that of a member of a toolset or an MCP server."""
    if named := [tool for tool in tools if name in (tool.declared_name, tool.name)]:
        return named
    sibling = next((tool for tool in tools if tool.block_fields), Tool(name))
    return [Tool(name, block_type=sibling.block_type, block_fields=sibling.block_fields)]


def _calls(chosen: list[Choice], context: Context) -> Iterator[Call]:
    """Each tool takes its values from its own stretch of the prompt, if that has any."""
    prompt = context.prompt
    starts = [0, *(start for start, _ in chosen[1:]), len(prompt)]
    for (start, end), (_, tool) in zip(pairwise(starts), chosen, strict=False):
        mentions = find_mentions(prompt[start:end])
        # The tools that the API defines take no names, and the "Python" that calls for one is no value.
        if not any(mention.kind != "name" or not tool.write_input for mention in mentions.values):
            mentions = find_mentions(prompt)
        previous: tuple[Mentions, Call] | None = None
        for subject in subjects_of(tool, mentions):
            is_repeat = previous is not None and subject is previous[0]
            call = previous[1] if previous and is_repeat else _call(tool, subject, context)
            # Two subjects may come to the same input, such as a query that is the whole prompt.
            if is_repeat or previous is None or call != previous[1]:
                yield call
            previous = subject, call


def _call(tool: Tool, subject: Mentions, context: Context) -> Call:
    if tool.write_input:
        return Call(tool, tool.write_input(subject))
    filling = fill_schema(tool.input_schema, subject, context.step_budget)
    return (
        Call(tool, filling.value, filling.fits) if isinstance(filling.value, dict) else Call(tool, {}, False)
    )


def _still_to_do(plan: list[Call], context: Context) -> list[Call]:
    """The plan depends on the prompt alone and only shrinks, so every tool loop ends."""
    loading = {block["tool_use_id"] for block in context.loop if _loads_tools(block)}
    left = list(plan)
    for made in context.calls_made:
        planned = next((call for call in left if call.is_made_by(made)), None)
        if planned:
            left.remove(planned)
        elif not (context.prompt_came_with_results or made["id"] in loading or _is_incidental(made)):
            return []  # Someone else is steering the loop.
    return left


def _loads_tools(block: Json) -> bool:
    return block["type"] == "tool_result" and bool(referenced_names([block]))


def _is_incidental(call: Json) -> bool:
    """The model makes these on the way to the calls of its plan."""
    is_on_server = call["type"] in SERVER_CALLS
    return call["name"] == "wait" or (
        is_on_server and call["name"].startswith(("tool_search", "code_execution"))
    )


def _finder(tools: Sequence[Tool]) -> Tool | None:
    """The tool that loads deferred ones: the server's, or else one of the client's that is named so."""
    finders = [tool for tool in tools if tool.finds_tools and not tool.deferred]
    return min(finders, key=lambda tool: not tool.is_built_in, default=None)


def _with_searches(
    calls: Sequence[Call], finder: Tool | None, loaded: set[str], context: Context
) -> Iterator[Call]:
    """A deferred tool must be found before it is called."""
    for call in calls:
        name = call.tool.declared_name
        if finder and name and call.tool.deferred and name not in loaded:
            loaded.add(name)
            yield _call(finder, find_mentions(f'"{name}"'), context)
            if not finder.is_built_in:
                return
        yield call
