"""Gateways that do nothing wrong. tests/extended runs the whole suite through them."""

import json
import re

import pytest
from aiohttp import web

from msgconform._common.schema_check import misfits
from msgconform.harness.rules import GATEWAY_RULES
from tests.gateway.faulty import without_blocks, without_key
from tests.gateway.other_protocols import SOUND, ToGemini, ToResponses
from tests.gateway.proxy import MODEL, Proxy, run_through
from tests.gateway.translator import Translator
from tests.harness.judging import rule_named, run, with_status

# With the gateway's own cases, these exercise every gateway rule.
CASES = (
    *("gateway::*", "requests::image-in-*", "requests::document-in-*", "requests::metadata"),
    *("stop::sequence", "tools::choice-*", "output::format", "citations::plain-text"),
)
OF_OTHER_PROVIDERS = {
    *(rule_id for rule_id in GATEWAY_RULES if rule_id.startswith("forward.provider-")),
    *(
        "forward.state-kept",
        "quirk.same-index",
        "quirk.no-index",
        "quirk.refusal-text",
        "quirk.blocked-prompt",
    ),
}
ONLY_FOR_CHAT = {
    "forward.reasoning",
    *("quirk.interleaved-calls", "quirk.text-inside-call", "quirk.foreign-call-ids"),
    *("quirk.shared-chunks", "quirk.stop-after-calls", "quirk.finish-with-text", "quirk.no-done"),
}
ONLY_FOR_MESSAGES = {
    *("forward.other-blocks", "forward.thinking", "forward.cache-control", "forward.beta-header"),
    *("forward.version-header", "forward.other-fields", "forward.metadata"),
    *("relay.signatures", "relay.blocks", "relay.other-fields", "relay.headers", "flow.pings"),
}


def test_a_pass_through_proxy_fails_nothing_and_passes_all_that_its_backend_can_show():
    result = run_through(Proxy(), *CASES)
    assert (with_status(result, "fail"), result.diagnosis) == (set(), None)
    assert set(GATEWAY_RULES) - with_status(result, "pass") == ONLY_FOR_CHAT | OF_OTHER_PROVIDERS
    assert with_status(result, "unsupported") >= ONLY_FOR_CHAT | OF_OTHER_PROVIDERS
    document = result.to_json()
    assert misfits("result.json", document) == []
    assert document["gateway"]["api"] == "Messages"
    assert 0 < document["gateway"]["added_seconds"]["median"] <= document["gateway"]["added_seconds"]["p95"]


def test_a_translator_is_not_blamed_for_what_chat_completions_cannot_say():
    result = run_through(Translator(), *CASES)
    assert result.passed
    assert set(GATEWAY_RULES) - with_status(result, "pass") == ONLY_FOR_MESSAGES | OF_OTHER_PROVIDERS
    assert with_status(result, "unsupported") >= ONLY_FOR_MESSAGES


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_translator_gives_each_provider_what_it_wants(name):
    gateway, own_rules = SOUND[name]
    cases = (
        "provider-*",
        "conversation-*",
        "relay-*",
        "forward-conversation",
        "quirk-*-index",
        "quirk-refusal-text",
        "quirk-blocked-prompt",
    )
    result = run_through(gateway, *(f"gateway::{case}" for case in cases))
    assert (result.passed, with_status(result, "fail") & set(GATEWAY_RULES)) == (True, set())
    assert with_status(result, "pass") & OF_OTHER_PROVIDERS == own_rules


def test_what_responses_assumes_or_demands_is_not_held_against_a_gateway():
    def as_it_may(body):
        without_key("strict")(body)
        body.setdefault("reasoning", {"effort": "minimal"})
        body["max_output_tokens"] = max(16, body["max_output_tokens"])

    result = run_through(
        ToResponses(request=as_it_may), "tools::strict", "stop::max-tokens", "thinking::disabled"
    )
    assert with_status(result, "fail") & set(GATEWAY_RULES) == set()
    assert (result.passed, rule_named(result, "forward.tool-schemas").status) == (True, "pass")


def test_responses_takes_the_text_of_a_turn_after_its_calls():
    class CallsFirst(ToResponses):
        def items(self, message):
            return sorted(super().items(message), key=lambda item: item.get("role") == "assistant")

    result = run_through(CallsFirst(), "requests::tool-results")
    assert (result.passed, rule_named(result, "accepts.tool-results").status) == (True, "pass")


def test_what_gemini_cannot_tell_or_be_told_is_not_held_against_a_gateway():
    class Forwarding(ToGemini):
        def outgoing(self, chat, asked):
            path, body = super().outgoing(chat, asked)
            chat["stop"] = body["generationConfig"]["stopSequences"] = asked.get("stop_sequences", [])
            return path, body

    result = run_through(Forwarding(), "stop::sequence", "tools::parallel", "tools::cut-by-max-tokens")
    assert (result.passed, rule_named(result, "stop.sequence-honoured").status) == (True, "pass")
    assert rule_named(result, "stop.sequence-reported").status != "pass"


def test_a_gateway_that_turns_parallel_calls_off_gets_one_call_at_a_time():
    def serial(body):
        body["parallel_tool_calls"] = False

    quirks = ("interleaved-calls", "text-between-calls", "same-index", "text-inside-call", "whole-calls")
    cases = ("gateway::relay-text-and-calls", *(f"gateway::quirk-{name}" for name in quirks))
    result = run_through(Translator(request=serial), *cases, real_clients=True, client="python-sdk")
    statuses = [rule_named(result, f"quirk.{name}").status for name in quirks]
    assert statuses == ["unsupported"] * 3 + ["pass"] * 2
    assert with_status(result, "fail") & set(GATEWAY_RULES) == {"forward.no-own-defaults"}
    assert [one.id for one in result.exchanges if one.backend and "Tangier" in str(one.backend)] == []
    assert "completed the ordinary session" in result.target_readiness.reason


def test_a_dropped_limit_does_not_make_the_backend_cut_a_forced_call():
    def unlimited(body):
        del body["generationConfig"]["maxOutputTokens"]

    result = run_through(ToGemini(request=unlimited), "timing::tool-input")
    replies = [one.backend["response"]["body"] for one in result.exchanges if one.id.startswith("timing::")]
    assert replies
    assert all("functionCall" in reply and "MAX_TOKENS" not in reply for reply in replies)


def test_gemini_may_be_given_a_result_that_is_json_as_that_object():
    def as_objects(body):
        for part in (part for turn in body["contents"] for part in turn["parts"]):
            if '{"ok": true}' in part.get("functionResponse", {}).get("response", {}).values():
                changed.append(part)
                part["functionResponse"]["response"] = {"ok": True}

    changed = []
    result = run_through(ToGemini(request=as_objects), "inputs::agent-history")
    assert changed
    assert rule_named(result, "forward.tool-results").status == "pass"


def test_geminis_counts_never_fall_within_a_stream():
    result = run_through(ToGemini(), "gateway::quirk-whole-calls")
    stream = result.exchanges[-1].backend["response"]["body"]
    totals = [int(total) for total in re.findall(r'"totalTokenCount":(\d+)', stream)]
    assert (totals, totals[-2]) == (sorted(totals), totals[-1])


def test_state_is_demanded_in_any_case_but_not_where_the_client_took_it_out():
    assert run_through(SOUND["chat-deepseek"][0], "thinking::tool-loop").passed
    forgetful = Translator(request=without_key("reasoning_content"), provider="deepseek")
    assert "forward.provider-state" in with_status(run_through(forgetful, "thinking::tool-loop"), "fail")


def test_a_default_value_may_be_left_out():
    result = run_through(Proxy(request=without_key("caller")), "requests::fields-tool-options")
    assert (with_status(result, "fail"), rule_named(result, "forward.other-fields").status) == (set(), "pass")


@pytest.mark.parametrize("says_so", [True, False])
def test_a_gateway_may_clear_tool_results_itself_if_its_reply_says_so(says_so):
    def clear(body):
        del body["context_management"]
        for turn in body["messages"][2:-1:2]:
            turn["content"][0]["content"] = "[Cleared]"

    class Clearing(Proxy):
        async def chunks(self, answer):
            body = await answer.read()
            is_edited = says_so and answer.content_type == "application/json"
            applied = {"type": "clear_tool_uses_20250919", "cleared_tool_uses": 2, "cleared_input_tokens": 99}
            own = {"context_management": {"applied_edits": [applied]}}
            yield json.dumps(json.loads(body) | own).encode() if is_edited else body

    failed = with_status(run_through(Clearing(request=clear), "prompt::context-edits"), "fail")
    assert failed == (set() if says_so else {"forward.tool-results", "forward.other-fields"})


def test_images_are_not_sought_at_a_model_that_is_listed_as_taking_none():
    class Blind(Proxy):
        async def handle(self, http, session, backend):
            if http.path == "/v1/models":
                return web.json_response({"data": [{"id": MODEL, "capabilities": ["completion"]}]})
            return await super().handle(http, session, backend)

    result = run_through(Blind(request=without_blocks("image")), "gateway::forward-long-session")
    assert rule_named(result, "forward.images").status == "unsupported"


@pytest.mark.parametrize(
    ("words", "status"), [("A search for tides was unavailable.", "pass"), ("A search for tides.", "fail")]
)
def test_a_server_tool_in_the_history_may_become_a_text_that_says_as_much(words, status):
    def write_out(body):
        body["messages"][1]["content"][:2] = [{"type": "text", "text": words}]

    result = run_through(Proxy(request=write_out), "inputs::server-tool-history")
    assert rule_named(result, "forward.other-blocks").status == status


def join_texts(body):
    for turn in body["messages"]:
        if isinstance(turn["content"], list) and {one["type"] for one in turn["content"]} == {"text"}:
            turn["content"] = "\n".join(one["text"] for one in turn["content"])


def write_out_references(body):
    schema = body["tools"][0]["input_schema"]
    schema["properties"]["stop"] = schema.pop("$defs")["stop"]
    del schema["$schema"]


def rename_calls(body):
    for block in (one for turn in body["messages"] for one in turn["content"] if isinstance(one, dict)):
        block.update({key: f"{block[key]}_x" for key in ("id", "tool_use_id") if key in block})


@pytest.mark.parametrize(
    ("change", "case", "rule_id"),
    [
        (join_texts, "gateway::forward-conversation", "forward.text"),
        (rename_calls, "gateway::forward-conversation", "forward.tool-results"),
        (
            lambda body: body["system"].insert(0, {"type": "text", "text": "House rules."}),
            "gateway::forward-conv*",
            "forward.system",
        ),
        (lambda body: body.update(model="its-name-there"), "stop::sequence", "forward.stop-sequences"),
        (
            lambda body: body.update(max_tokens=min(8192, body["max_tokens"])),
            "claude_code::large*",
            "forward.max-tokens",
        ),
        (write_out_references, "requests::fields-tool-schemas", "forward.tool-schemas"),
    ],
)
def test_a_change_that_keeps_the_meaning_is_no_defect(change, case, rule_id):
    result = run_through(Proxy(request=change), case)
    assert with_status(result, "fail") == set()
    assert rule_named(result, rule_id).status == "pass"


def test_a_gateway_that_keeps_its_key_to_itself_is_served():
    def without_keys(headers):
        del headers["x-api-key"], headers["authorization"]

    assert run_through(Proxy(headers=without_keys)).passed


def test_without_the_option_the_rules_are_skipped_and_cost_no_score(mock_url):
    result = run(mock_url, "stop::sequence")
    gateway_rules = [rule for rule in result.rules if rule.id in GATEWAY_RULES]
    assert {(rule.status, rule.reason) for rule in gateway_rules} == {
        ("skipped", "judged only with --target-upstream")
    }
    assert sum(sum(row.values()) for row in result.counts().values()) == len(result.rules) - len(
        gateway_rules
    )
    assert result.to_json()["gateway"] is None
