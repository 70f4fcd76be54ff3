"""A refused request is taken apart, against relays that refuse one thing each."""

import json
from collections import Counter
from itertools import pairwise

import pytest

from msgconform.harness.target.shrinking.explain import MAX_REQUESTS_PER_CAUSE
from msgconform.reports.html import render_html
from msgconform.reports.markdown import render_markdown
from tests.harness.judging import rule_named, run, with_status
from tests.harness.servers import error, relay, serving


def refusing(mock_url, *cases, words=None, **triggers):
    """Each trigger's name is its error, unless all have the same `words`."""

    def respond(call):
        for name, is_met in triggers.items():
            if call.json and is_met(call):
                return error(400, "invalid_request_error", words or name.replace("_", " "))
        return relay(call, mock_url)

    with serving(respond) as url:
        return run(url, *cases, model="claude-opus-4-8")


def holding(text):
    return lambda call: text.encode() in call.body


def tools(call):
    return call.json.get("tools", [])


def blocks(call):
    turns = [turn["content"] for turn in call.json["messages"] if isinstance(turn["content"], list)]
    return [block for turn in turns for block in turn]


@pytest.mark.parametrize(
    ("case", "trigger", "part"),
    [
        ("inputs::schemas", holding('"format":"uuid"'), '"format": "uuid" in a tool\'s schema'),
        ("inputs::schemas", holding("pier.id"), '"pier.id" in a property\'s name'),
        ("inputs::tool-names", lambda call: len(tools(call)) > 128, '129 entries in "tools"'),
        (
            "inputs::tool-names",
            lambda call: any(len(tool["name"]) > 64 for tool in tools(call)),
            "65 characters in a tool's name",
        ),
        (
            "inputs::agent-history",
            lambda call: any(len(block.get("id", "")) > 40 for block in blocks(call)),
            "41 characters in a call's id",
        ),
        ("inputs::agent-history", holding("is_error"), '"is_error": true in a user message'),
        (
            "inputs::other-layers",
            lambda call: "<|endoftext|>" in json.dumps(blocks(call)),
            '"<|endoftext|>" in the text of a tool result',
        ),
        (
            "claude_code::default-request",
            lambda call: "effort-" in call.headers.get("anthropic-beta", ""),
            "the anthropic-beta value effort-2025-11-24",
        ),
        (
            "claude_code::default-request",
            holding('"adaptive"'),
            '"thinking": {"type": "adaptive"} in the request',
        ),
        (
            "requests::text-in-system-role",
            holding('"role":"system"'),
            'a message with the role "system" in the request',
        ),
        ("claude_code::default-request", lambda call: "x-app" in call.headers, "the header x-app"),
    ],
)
def test_the_defect_is_named_for_the_part_even_if_the_error_says_too_long(mock_url, case, trigger, part):
    result = refusing(mock_url, case, value_is_too_long=trigger)
    [defect] = result.defects
    assert defect.title == f"The server refuses {part}"
    shown = result.evidence_for(defect.finding)
    assert shown.response["status"] == 400
    assert len(shown.request["body"]) < (7000 if "129" in part else 450)
    assert sum(one.id.startswith(case) for one in result.exchanges) < MAX_REQUESTS_PER_CAUSE + 30


@pytest.mark.parametrize("words", [None, "Bad request"])
def test_each_of_several_refusals_in_one_request_is_found(mock_url, words):
    triggers = {"no_tuples": holding("prefixItems"), "unknown_dialect": holding("draft-07")}
    result = refusing(mock_url, "inputs::schemas", words=words, **triggers)
    titles = [one["title"] for one in result.to_json()["defects"]]
    assert [rule.id for rule in result.failures] == ["accepts.real-schemas"]
    for render in (render_html, render_markdown):
        assert all(keyword in render(result) for keyword in ("prefixItems", "draft-07"))
    assert len(titles) == (1 if words else 2)
    assert all(keyword in " ".join(titles) for keyword in ("prefixItems", "$schema"))


def test_a_part_that_many_requests_have_is_sought_once_and_is_one_defect(mock_url):
    result = refusing(mock_url, "inputs::agent-history", "tools::*", nope=holding("tool_result"))
    assert len(result.defects) == 1
    assert len(result.exchanges) < 90


def test_every_step_is_valid(mock_url):
    result = refusing(
        mock_url, "inputs::schemas", "inputs::agent-history", a=holding("$ref"), b=holding("Retired")
    )
    said = {
        json.loads(one.response["body"])["error"]["message"]
        for one in result.exchanges
        if one.response["status"] == 400 and one.id.startswith("inputs")
    }
    assert said == {"a", "b"}


def test_a_full_window_is_recognised_whatever_it_says(mock_url):
    cases = ("inputs::schemas", "claude_code::full-size")
    result = refusing(mock_url, *cases, computer_says_no=lambda call: len(call.body) > 2000)
    assert with_status(result, "fail") == {"prompt.claude-code-fits"}
    assert "context window" in rule_named(result, "accepts.real-schemas").reason


@pytest.mark.parametrize(("trigger", "fitness"), [('"-A"', "breaks"), ("prefixItems", "works with limits")])
def test_a_refused_trait_breaks_a_client_that_always_sends_it_and_limits_one_that_may(
    mock_url, trigger, fitness
):
    result = refusing(mock_url, "claude_code::full-size", "inputs::schemas", nope=holding(trigger))
    client = next(one for one in result.clients if one.id == "claude-code")
    assert (bool(client.broken_by), bool(client.limited_by)) == (fitness == "breaks", fitness != "breaks")


def a_turn_with(*kinds):
    def is_met(call):
        turns = (turn["content"] for turn in call.json["messages"] if isinstance(turn["content"], list))
        return any(Counter(kinds) <= Counter(block["type"] for block in turn) for turn in turns)

    return is_met


@pytest.mark.parametrize(
    ("kinds", "part", "breaks"),
    [
        (("text", "tool_result"), '"text" blocks beside "tool_result" blocks in a user message', False),
        (("text", "tool_use"), '"text" blocks beside "tool_use" blocks in an assistant message', True),
        (("tool_result", "tool_result"), "2 tool calls in one turn, with their results", True),
    ],
)
def test_blocks_that_are_refused_only_together_are_named_and_break_only_who_sends_them(
    mock_url, kinds, part, breaks
):
    cases = ("prompt::tool-parts", "tools::parallel", "sdk::vercel-ai")
    result = refusing(mock_url, *cases, nope=a_turn_with(*kinds))
    [defect] = result.defects
    assert defect.title == f"The server refuses {part}"
    libraries = {"Python SDK", "TypeScript SDK", "Vercel AI SDK"}
    assert libraries <= set(defect.breaks if breaks else defect.limits)
    assert bool(defect.breaks) == breaks


def test_neighbouring_messages_of_one_role_are_not_blamed_on_their_blocks(mock_url):
    def has_two(call):
        return ("user", "user") in pairwise(turn["role"] for turn in call.json["messages"])

    [defect] = refusing(mock_url, "inputs::agent-history", nope=has_two).defects
    assert defect.title == 'The server refuses two messages in a row with the role "user"'
