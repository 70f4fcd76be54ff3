"""Decides which calls to make in this reply."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from msgconform.mock_server.core.request import SERVER_CALLS, Json, Request
from msgconform.mock_server.core.work import Computation
from msgconform.mock_server.model.call_subjects import MAX_CALLS
from msgconform.mock_server.model.callable_tools import callable_tools, referenced_names
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.filling.step_budget import load_of_filling
from msgconform.mock_server.model.mentions import find_mentions
from msgconform.mock_server.model.tool_choosing import (
    VAGUE_WORDS,
    Choice,
    best_guess,
    choose_tools,
    source_of_answers,
)
from msgconform.mock_server.model.tool_inputs import (
    Call,
    call_of,
    calls_for,
    completed,
    output_call,
    values_for,
)
from msgconform.mock_server.model.tools import Tool, output_tools
from msgconform.mock_server.model.unmarked_values import with_unmarked_values
from msgconform.mock_server.model.words import ANY_CASE, Phrase, keywords, names_an_id, words_of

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
FOLLOWS_UP = re.compile(r"\W{0,4}(?:and|now|also|same|what about|how about)\b", ANY_CASE)
LEAVES_THE_CHOICE = Phrase(
    r"\b(?:random|any|example|sample|pick|choose|invent|make up|generate)\b",
    clues="random|any|ample|pick|choose|invent|make up|generate",
)
MAX_GUESSES = 8


@dataclass(slots=True)
class Plan:
    calls: Sequence[Call] = ()
    question: str = ""
    """For the user, in place of a call that would need a made-up value."""


def plan_calls(context: Context) -> Computation[Plan]:
    request, choice = context.request, context.request.tool_choice
    tools = [] if choice["type"] == "none" else callable_tools(request)
    if not (tools or request.forces_tool):
        return Plan()
    # A turn that is being resumed has made its forced call already.
    is_resumed = bool(context.calls_made) and context.turns[-1].role == "assistant"
    is_forced = request.forces_tool and not is_resumed
    if not (tools or is_forced):
        return Plan()
    if not is_forced and (waiting := _wait(tools, context)):
        return Plan(waiting)
    blocks = (block for turn in context.turns for block in turn.blocks)
    loaded = referenced_names(blocks) if _may_defer(request) else set()
    if choice["type"] == "tool":
        tools = _named(choice["name"], tools)
    elif _may_defer(request) and not _finder(tools):
        tools = [tool for tool in tools if not tool.deferred or tool.declared_name in loaded]
    outputs = output_tools(tools, is_forced=choice["type"] == "any")
    ordinary = [tool for tool in tools if not any(tool is output for output in outputs)] if outputs else tools
    plan = Plan()
    if len(context.calls_made) < MAX_CALLS_IN_A_LOOP:
        plan = yield from _work(
            ordinary, context, is_typed=bool(outputs) or request.output_schema is not None
        )
    if not plan.calls and (last := _last_tool(ordinary, outputs, context, is_forced=is_forced)):
        yield load_of_filling(last.weight)
        call = (
            output_call(last, context)
            if outputs or context.results
            else call_of(last, values_for(last, context.prompt), context)
        )
        plan = Plan([call])
    calls = plan.calls
    if choice.get("disable_parallel_tool_use") or (len(calls) > 1 and ONE_AT_A_TIME.search(context.prompt)):
        first_on_client = (at for at, call in enumerate(calls) if call.tool.block_type == "tool_use")
        calls = calls[: next(first_on_client, len(calls)) + 1]
    # A deferred tool is first searched for, which is a call too.
    if choice["type"] != "tool" and any(call.tool.deferred for call in calls) and (finder := _finder(tools)):
        yield load_of_filling(finder.weight)
        calls = list(_with_searches(calls, finder, loaded, context))
    return Plan(calls, plan.question)


def _work(tools: Sequence[Tool], context: Context, *, is_typed: bool) -> Computation[Plan]:
    """The next calls that the task needs. `is_typed` if the answer has a schema, and so is no question."""
    if context.prompt_came_with_results and not choose_tools(tools, context.prompt):
        context = context.opening()
    prompt = context.task
    allowed = FORBIDS_TOOLS.sub("", prompt)
    is_asked = (context.request.forces_tool and not is_typed) or context.request.tool_choice["type"] == "tool"
    is_asked = is_asked or bool(ASKS_FOR_A_TOOL.search(allowed))
    if not tools or (allowed != prompt and not is_asked):
        return Plan()
    chosen = choose_tools(tools, prompt)
    if not chosen:
        chosen, prompt = _follow_up(tools, prompt, context)
    if not chosen and (is_asked or ASKS_FOR_A_TOOL.search(context.system[:400])):
        chosen = [(0, best_guess(tools, prompt))]
    yield load_of_filling(sum(tool.weight for _, tool in chosen))
    plan = list(islice(calls_for(chosen, prompt, context), MAX_CALLS))
    if not plan or any(call.lacks for call in plan):
        plan[:0] = yield from _guess(_helpers(tools, plan, prompt, is_typed=is_typed), prompt, context)
    if not plan and (source := source_of_answers(tools, context)):
        yield load_of_filling(source.weight)
        plan = [call_of(source, values_for(source, prompt), context)]
    calls = _ready(_still_to_do(plan, context), context)
    may_ask = not (is_asked or is_typed or context.calls_made or context.asked_json)
    if may_ask and calls and all(_needs_the_user(call, prompt) for call in calls):
        missing = " and ".join(" ".join(words_of(name)) or name for name in calls[0].lacks)
        return Plan(question=f"I can use {calls[0].tool.name} for that. Which {missing} should I use?")
    return Plan(calls)


def _follow_up(tools: Sequence[Tool], prompt: str, context: Context) -> tuple[list[Choice], str]:
    """An answer to the model's question, or "And in Lima?", calls for the tools of the prompt before it."""
    is_answer = context.answers_the_model
    earlier = context.previous_prompt() if is_answer or FOLLOWS_UP.match(prompt) else ""
    if not (chosen := choose_tools(tools, earlier) if earlier else []):
        return [], prompt
    tool, given = chosen[0][1], f"Given: {prompt}" if is_answer else prompt
    if not with_unmarked_values(find_mentions(given), tool.own_words).values:
        return [], prompt
    needs_both = is_answer or tool.write_input
    return [(0, tool)], f"{given}\n{earlier}" if needs_both else prompt


def _helpers(tools: Sequence[Tool], plan: list[Call], prompt: str, *, is_typed: bool) -> list[Tool]:
    """Those that may give what the plan lacks or, without a plan, what the prompt is about."""
    planned = {call.tool.name for call in plan}
    if not (readers := [tool for tool in tools if tool.only_reads and tool.name not in planned]):
        return []
    wanted = keywords(" ".join(name for call in plan for name in call.lacks) or prompt) - VAGUE_WORDS - {"id"}
    fitting = [
        tool for tool in readers if (plan or tool.required) and not wanted.isdisjoint(tool.offered_words)
    ]
    return fitting or (readers if is_typed and not plan else [])


def _guess(tools: Iterable[Tool], prompt: str, context: Context) -> Computation[list[Call]]:
    """The calls of the first tool for which the prompt has every value."""
    for tool in islice((tool for tool in tools if not (tool.deferred or tool.finds_tools)), MAX_GUESSES):
        yield load_of_filling(tool.weight * MAX_GUESSES)
        calls = list(islice(calls_for([(0, tool)], prompt, context), MAX_CALLS))
        if calls[0].fits and not calls[0].lacks:
            return calls
    return []


def _ready(left: list[Call], context: Context) -> list[Call]:
    """A call that lacks a value waits for the results of the others."""
    whole = [call for call in left if not call.lacks]
    if whole and not wants_calls_at_once(context):
        return whole
    if context.calls_made:
        left = [call for call in left if call.tool is left[0].tool]
    return [completed(call, context) if call.lacks else call for call in left]


def _needs_the_user(call: Call, prompt: str) -> bool:
    """Nobody can guess an id, nor any text for a prompt that names nothing."""
    if (
        not call.lacks
        or LEAVES_THE_CHOICE.search(prompt)
        or ("_" in call.tool.name and call.tool.name in prompt)
    ):
        return False
    lacks_text = any(isinstance(call.input.get(name), str) for name in call.lacks)
    return any(map(names_an_id, call.lacks)) or (lacks_text and not find_mentions(prompt).values)


def _last_tool(
    ordinary: Sequence[Tool], outputs: Sequence[Tool], context: Context, *, is_forced: bool
) -> Tool | None:
    """After the work, the tool for the answer. Under force, any tool could be it, so each has a turn."""
    if not (is_forced or (outputs and not FORBIDS_TOOLS.search(context.prompt))):
        return None
    uses = Counter(call["name"] for call in context.calls_made)
    if outputs and not any(uses[tool.name] for tool in outputs):
        return best_guess(outputs, context.prompt)
    if not is_forced:
        return None
    # An output that was refused is tried again. Frameworks declare theirs last.
    has_failed = bool(context.results) and context.results[-1].failed
    return min(
        reversed(outputs if outputs and has_failed else [*ordinary, *outputs]),
        key=lambda tool: uses[tool.name],
        default=None,
    )


def wants_calls_at_once(context: Context) -> bool:
    is_allowed = not context.request.tool_choice.get("disable_parallel_tool_use")
    return is_allowed and bool(AT_ONCE.search(context.prompt))


def _may_defer(request: Request) -> bool:
    return "defer_loading" in request.subjects or "tool_addition" in request.subjects


def _wait(tools: Sequence[Tool], context: Context) -> list[Call]:
    if not any(result.running for result in context.results):
        return []
    return [Call(tool, {}) for tool in tools if tool.declared_name == "wait"]


def _named(name: str, tools: Sequence[Tool]) -> list[Tool]:
    """A name that is not declared is that of a member of a toolset or an MCP server."""
    if named := [tool for tool in tools if name in (tool.declared_name, tool.name)]:
        return named
    sibling = next((tool for tool in tools if tool.block_fields), Tool(name))
    return [Tool(name, block_type=sibling.block_type, block_fields=sibling.block_fields)]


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


def _with_searches(calls: Sequence[Call], finder: Tool, loaded: set[str], context: Context) -> Iterator[Call]:
    """A deferred tool must be found before it is called."""
    for call in calls:
        name = call.tool.declared_name
        if name and call.tool.deferred and name not in loaded:
            loaded.add(name)
            yield call_of(finder, find_mentions(f'"{name}"'), context)
            if not finder.is_built_in:
                return
        yield call
