"""What the client sent: its requests, what it gave back in the next turn, and what it acted on."""

from collections.abc import Collection, Iterator
from typing import Any

from msgconform._common.schema_check import misfits
from msgconform._common.text import brief, counted
from msgconform.harness.clients.judging.differences import in_blocks, order_of
from msgconform.harness.clients.judging.rules.base import (
    BLOCKS,
    SERVER_BLOCKS,
    THINKING_BLOCKS,
    FailAt,
    rule,
    verdict_on,
)
from msgconform.harness.clients.judging.rules.reading import reading_of
from msgconform.harness.clients.judging.trial import Trial, Turn
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SHOULD,
    TOOL_DOCS,
    Fail,
    Unsupported,
    Verdict,
    Verdicts,
)
from msgconform.harness.wire.blocks import blocks_of, text_in
from msgconform.harness.wire.values import Json, as_objects, type_of

_REFERENCE, _STOP_DOCS = "API reference", "stop reason docs"
_VERSIONS = ("2023-06-01", "2026-10-21")
_SENT_AGAIN = ("model", "system", "tools", "thinking", "mcp_servers")


def expect_in(turn: Turn, holds: object, where: str, expected: str, actual: str) -> Verdict:
    return PASS if holds else FailAt(f"{where}request {turn.number}", expected, actual, turn.number)


def _follow_ups(trial: Trial) -> Iterator[tuple[Turn, Turn]]:
    """The requests that rightly go on from a reply. What was misread cannot be sent back well."""
    is_misread = not trial.failure and any(isinstance(verdict, Fail) for verdict in reading_of(trial))
    for turn, following in () if is_misread else trial.steps:
        if turn.reply.stop_reason in ("tool_use", "pause_turn"):
            yield turn, following


def _sent_back(turn: Turn) -> list[Json]:
    own = [one["content"] for one in turn.request.turns if one["role"] == "assistant"]
    return own[-1] if own else []


def _results(turn: Turn) -> list[Json]:
    blocks = (block for one in turn.request.turns[-1:] for block in one["content"])
    return [block for block in blocks if type_of(block) == "tool_result"]


@rule("headers", MUST, "A request has the key and a known anthropic-version.", _REFERENCE)
def _headers(trial: Trial) -> Verdicts:
    for turn in trial.turns:
        headers = turn.request.headers
        version, has_key = (
            headers.get("anthropic-version"),
            headers.get("x-api-key") or headers.get("authorization"),
        )
        yield expect_in(
            turn, version in _VERSIONS, "anthropic-version of ", " or ".join(_VERSIONS), brief(version)
        )
        yield expect_in(turn, has_key, "the headers of ", "x-api-key or authorization", "neither")


@rule("request-valid", MUST, "A request fits the schema, with no field of the client's own.", _REFERENCE)
def _request_valid(trial: Trial) -> Verdicts:
    for turn in trial.turns[: len(trial.scenario.replies)]:
        body = turn.request.body
        body = body | {"messages": _without_nulls(body.get("messages"))}
        for misfit in misfits(f"request-{_VERSIONS[0]}.json", body):
            yield expect_in(turn, False, f"{misfit.field} of ", misfit.expected, misfit.actual)
        yield PASS


def _without_nulls(value: Any) -> Any:
    """The API takes null for most optional fields of a block, and SDKs write it for all that they know."""
    if isinstance(value, dict):
        return {key: _without_nulls(member) for key, member in value.items() if member is not None}
    return [_without_nulls(member) for member in value] if isinstance(value, list) else value


@rule(
    "request-kept", MUST, "Each turn has the model, prompt, tools and mode that were asked for.", _REFERENCE
)
def _request_kept(trial: Trial) -> Verdicts:
    wanted, first = trial.scenario.request, trial.turns[0].request.body
    question = text_in(blocks_of(wanted["messages"][0]))
    for turn in trial.turns:
        sent = turn.request.body
        names = [tool.get("name") for tool in as_objects(sent.get("tools"))]
        prompt = text_in(blocks_of(next(iter(turn.request.turns), {})))
        for where, due, got in (
            ("stream", trial.scenario.is_stream, bool(sent.get("stream"))),
            ("model", wanted["model"], sent.get("model")),
            *((key, first[key], sent.get(key)) for key in _SENT_AGAIN if key in wanted and key in first),
        ):
            yield expect_in(turn, due == got, f"{where} of ", brief(due), brief(got))
        yield expect_in(turn, question in prompt, "the prompt of ", brief(question), brief(prompt))
        for tool in wanted.get("tools", ()):
            yield expect_in(
                turn, "type" in tool or tool["name"] in names, "tools of ", tool["name"], brief(names)
            )


def _sends_back(kinds: Collection[str], trial: Trial, *, may_hide: bool = False) -> Verdicts:
    for turn, following in _follow_ups(trial):
        due, got = turn.reply.message["content"], _sent_back(following)
        place = f"the assistant's turn in request {following.number}"
        for found in in_blocks(due, got, kinds):
            if may_hide:
                yield verdict_on([found], trial, place, following.number)
            elif found.path not in ("tool_use.caller", "text.citations"):
                yield FailAt(f"{found.path} of {place}", found.expected, found.actual, following.number)
        if turn.reply.blocks(*kinds) and not (may_hide and any(in_blocks(due, got, kinds))):
            yield PASS


@rule("calls-sent-back", MUST, "The next request repeats each call as it came.", TOOL_DOCS, "tool calls")
def _calls_sent_back(trial: Trial) -> Verdicts:
    # A driver may print what its client has already rounded, or round it only on the way back.
    return _sends_back(["tool_use"], trial) if trial.scenario.rule != "client.big-integer" else iter(())


@rule("text-sent-back", MUST, "The next request repeats the text beside the calls.", TOOL_DOCS, "text")
def _text_sent_back(trial: Trial) -> Verdicts:
    return _sends_back(["text"], trial)


@rule(
    "thinking-sent-back", MUST, "The next request repeats thinking unchanged.", "thinking docs", "reasoning"
)
def _thinking_sent_back(trial: Trial) -> Verdicts:
    if trial.turns[0].request.body.get("thinking"):
        yield from _sends_back(THINKING_BLOCKS, trial)
    elif "thinking" in trial.scenario.request:
        yield Unsupported("the client does not ask for thinking")


@rule(
    "server-blocks-sent-back",
    MUST,
    "The next request repeats the calls and results of server tools.",
    "server tool docs",
    "what a server tool found",
)
def _server_blocks_sent_back(trial: Trial) -> Verdicts:
    return _sends_back(SERVER_BLOCKS, trial, may_hide=True)


@rule("order-sent-back", MUST, "The next request has the reply's blocks in their order.", "thinking docs")
def _order_sent_back(trial: Trial) -> Verdicts:
    for turn, following in _follow_ups(trial):
        due, got = turn.reply.message["content"], _sent_back(following)
        kinds = set(BLOCKS) & set(map(type_of, due)) & set(map(type_of, got))
        ours, theirs = order_of(due, kinds), order_of(got, kinds)
        if len(ours) > 1:
            yield expect_in(
                following, ours == theirs, "the assistant's turn in ", ", ".join(ours), ", ".join(theirs)
            )


@rule("calls-answered", MUST, "Each call gets one result, at the start of the next turn.", TOOL_DOCS)
def _calls_answered(trial: Trial) -> Verdicts:
    last = trial.turns[-1]
    if last.reply.stop_reason == "tool_use" and not any(isinstance(one, Fail) for one in reading_of(trial)):
        yield FailAt(f"reply {last.number}", "another request, with results", "none", last.number)
    for turn, following in _follow_ups(trial):
        if not (due := sorted(call["id"] for call in turn.reply.blocks("tool_use"))):
            continue
        results = [one for one in _results(following) if not str(one.get("tool_use_id")).startswith("srv")]
        ids = sorted(str(result.get("tool_use_id")) for result in results)
        yield expect_in(following, ids == due, "the results in ", brief(due), brief(ids))
        opening = following.request.turns[-1]
        kind = f"{opening['role']}, {type_of(opening['content'][0])}"
        yield expect_in(
            following, kind == "user, tool_result", "the last turn of ", "user, tool_result", kind
        )
        for result in results:
            is_ok = text_in(blocks_of(result)).strip('"') == "ok" and not result.get("is_error")
            yield expect_in(following, is_ok, "a result in ", "ok", brief(result.get("content")))


@rule("history-kept", MUST, "A later request holds each earlier turn, once.", TOOL_DOCS, "earlier turns")
def _history_kept(trial: Trial) -> Verdicts:
    for turn, following in _follow_ups(trial):
        before = _outline(turn.request.turns)
        turns = following.request.turns
        after = _outline(turns[: -2 if turns and turns[-1]["role"] == "user" else -1])
        if _sent_back(following):
            yield expect_in(following, before == after, "the earlier turns of ", brief(before), brief(after))


def _outline(turns: list[Json]) -> list[str]:
    return [f"{turn['role']}: {' '.join(map(type_of, turn['content']))}" for turn in turns]


@rule("pause-resumed", SHOULD, "A paused turn is resumed with its content as the last turn.", _STOP_DOCS)
def _pause_resumed(trial: Trial) -> Verdicts:
    if trial.turns[0].reply.stop_reason != "pause_turn":
        return
    if len(trial.turns) == 1:
        yield Unsupported("the client leaves a paused turn to the application")
    elif not _results(following := trial.turns[1]):
        role = next((one["role"] for one in following.request.turns[-1:]), None)
        yield expect_in(following, role == "assistant", "the last turn of ", '"assistant"', brief(role))


@rule(
    "server-call-not-run", MUST, "A call of a server tool gets no result from the client.", "server tool docs"
)
def _server_call_not_run(trial: Trial) -> Verdicts:
    for turn in trial.turns:
        if ids := [call["id"] for call in turn.reply.blocks("server_tool_use")]:
            for following in trial.turns[turn.number :]:
                run = [one["tool_use_id"] for one in _results(following) if one.get("tool_use_id") in ids]
                yield expect_in(following, not run, "", "no result for a server's call", brief(run))
            yield PASS


def _not_run(trial: Trial, why: str) -> Verdicts:
    for turn in trial.turns[1:]:
        # An error tells the model that the call was not run.
        run = [result for result in _results(turn) if not result.get("is_error")]
        yield expect_in(turn, not run, "", f"no result for {why}", brief(run))
    yield PASS


@rule("broken-call-not-run", MUST, "No call is run that max_tokens cut, or whose stream failed.", _STOP_DOCS)
def _broken_call_not_run(trial: Trial) -> Verdicts:
    reply = trial.turns[0].reply
    if '"type":"tool_use"' in reply.body and (reply.error or reply.stop_reason == "max_tokens"):
        yield from _not_run(trial, "a call of a reply that did not finish")


@rule("refused-call-not-run", SHOULD, "No call is run of a reply that ends in a refusal.", _STOP_DOCS)
def _refused_call_not_run(trial: Trial) -> Verdicts:
    if (reply := trial.turns[0].reply).stop_reason == "refusal" and reply.blocks("tool_use"):
        yield from _not_run(trial, "a call of a refused reply")


@rule("ends", MUST, "No request follows a reply that ends the conversation.", RECORDINGS)
def _ends(trial: Trial) -> Verdicts:
    for turn in trial.turns:
        if turn.reply.stop_reason in ("end_turn", "stop_sequence") and not trial.failure:
            more = counted(len(trial.turns) - turn.number, "more request")
            yield expect_in(turn, turn is trial.turns[-1], "what follows ", "no more requests", more)
