"""Faults in what a reply says and costs, and in what reaches the model."""

import json

import pytest

from tests.mock.builders import WEATHER, ask, assistant, call, chat, result, system, text, user
from tests.mock.fault_rig import (
    CALL,
    COUNT,
    MESSAGES,
    TEXT,
    THINKING,
    THOUGHT,
    TWO_CALLS,
    assert_untouched,
    client_of,
    compare_events,
    compare_json,
    joined,
    kinds,
    openings,
    streamed,
)
from tests.mock.media_samples import image_block, picture

WITH_SYSTEM_ROLE = "claude-opus-4-8"
MARK = {"cache_control": {"type": "ephemeral"}}
LONG = text("Grass is green. " * 1200, **MARK)
CACHED = ask(system=[LONG])
STOPPED = {**TEXT, "stop_sequences": [", 4"]}


def after_call(tool_result):
    return chat(
        user("What is the weather in Oslo?"), assistant([call()]), user([tool_result]), tools=[WEATHER]
    )


def said(message):
    return message["content"][-1]["text"]


def inputs(message):
    names = ("input_tokens", "cache_creation_input_tokens", "cache_read_input_tokens")
    return tuple(message["usage"][name] for name in names)


@pytest.mark.parametrize("times", [1, 2])
def test_cache_double_counted(times):
    plain, faulty = map(inputs, compare_json("cache-double-counted", *[CACHED] * times))
    assert plain[times] > 4000
    assert faulty == (sum(plain), *plain[1:])
    assert_untouched("cache-double-counted", TEXT)


def test_cache_hits_unreported():
    plain, faulty = map(inputs, compare_json("cache-hits-unreported", CACHED, CACHED))
    assert plain[2] > 4000
    assert faulty == (sum(plain), 0, 0)
    assert_untouched("cache-hits-unreported", CACHED)


def test_count_ignores_tools_system():
    bare = {"model": CALL["model"], "messages": CALL["messages"]}
    full = {**bare, "tools": [WEATHER], "system": "Be brief."}
    plain, faulty = compare_json("count-ignores-tools-system", full, path=COUNT)
    assert compare_json("count-ignores-tools-system", bare, path=COUNT) == [faulty, faulty]
    assert faulty["input_tokens"] < plain["input_tokens"] - 300
    assert_untouched("count-ignores-tools-system", {**full, "max_tokens": 100})


def test_end_turn_with_tool_use():
    plain, faulty = compare_json("end-turn-with-tool-use", CALL)
    assert faulty == {**plain, "stop_reason": "end_turn"} != plain
    assert_untouched("end-turn-with-tool-use", {**CALL, "max_tokens": 12})


def test_stop_sequence_as_end_turn():
    plain, faulty = compare_json("stop-sequence-as-end-turn", STOPPED)
    assert faulty == {**plain, "stop_reason": "end_turn", "stop_sequence": None} != plain
    assert_untouched("stop-sequence-as-end-turn", CALL)


def test_stop_sequences_ignored():
    plain, faulty = compare_json("stop-sequences-ignored", STOPPED)
    assert said(plain) == "1, 2, 3"
    assert (said(faulty)[-6:], faulty["stop_reason"]) == ("29, 30", "end_turn")


def test_input_not_object():
    plain, faulty = compare_json("input-not-object", CALL)
    assert json.loads(faulty["content"][1]["input"]) == plain["content"][1]["input"]
    assert_untouched("input-not-object", streamed(CALL))


def test_tool_id_bad_characters_are_refused_only_elsewhere():
    _, faulty = compare_json("tool-id-bad-characters", TWO_CALLS)
    ids = [block["id"] for block in faulty["content"]]
    assert ids == ["functions.get_weather:0", "functions.get_weather:1"]
    history = [*TWO_CALLS["messages"], assistant(faulty["content"]), user(list(map(result, ids)))]
    with client_of() as plain, client_of("tool-id-bad-characters") as issuer:
        elsewhere, again = (
            c.post(MESSAGES, json={**TWO_CALLS, "messages": history}) for c in (plain, issuer)
        )
    assert elsewhere.status_code == 400
    assert again.json()["content"][0]["id"] == "functions.get_weather:2"


def test_a_thread_takes_back_an_id_with_bad_characters():
    with client_of("tool-id-bad-characters") as client:
        client.headers["anthropic-beta"] = "message-threads-2026-08-12"
        first = client.post(MESSAGES, json={**CALL, "thread": {"type": "create"}}).json()
        thread = {"type": "continue", "previous_message_id": first["id"]}
        second = client.post(MESSAGES, json=ask([result("functions.get_weather:0")], thread=thread))
    assert "Sunny" in said(second.json())


def test_signature_missing():
    plain, faulty = compare_json("signature-missing", THOUGHT)
    assert plain["content"][0].keys() - faulty["content"][0].keys() == {"signature"}
    plain, faulty = compare_events("signature-missing", THOUGHT)
    assert openings(faulty)[0] == {"type": "thinking", "thinking": ""}
    assert (bool(joined(plain, "signature")), len(faulty)) == (True, len(plain) - 1)
    assert "signature" not in str(faulty)


def test_reasoning_dropped():
    plain, faulty = compare_json("reasoning-dropped", THOUGHT)
    assert kinds(plain["content"]) == ["thinking", "text"]
    assert faulty == {**plain, "content": plain["content"][1:]}


@pytest.mark.parametrize("fields", [{}, {"thinking": {"type": "disabled"}}])
def test_thinking_off_ignored(fields):
    plain, faulty = compare_json("thinking-off-ignored", ask("Say 'ha'", max_tokens=30, **fields))
    assert (kinds(plain["content"]), kinds(faulty["content"])) == (["text"], ["thinking"])
    assert_untouched("thinking-off-ignored", THOUGHT)


def test_thinking_history_dropped():
    def history(*thoughts):
        return chat(
            user("Oslo?"), assistant([*thoughts, call()]), user([result()]), tools=[WEATHER], **THINKING
        )

    thought = {"type": "thinking", "thinking": "I should look that up.", "signature": "e30="}
    plain, faulty = compare_json("thinking-history-dropped", history(thought))
    assert faulty == compare_json("thinking-history-dropped", history())[0]
    assert inputs(faulty) < inputs(plain)


def test_tool_result_image_dropped():
    image = image_block(picture(280, 280))
    plain, faulty = compare_json(
        "tool-result-image-dropped", after_call(result(content=[text("Here"), image]))
    )
    assert ("280 by 280" in said(plain), "280 by 280" in said(faulty)) == (True, False)
    assert inputs(faulty)[0] == inputs(plain)[0] - 100
    assert_untouched("tool-result-image-dropped", ask([image, text("What is this?")]))


def test_is_error_dropped():
    plain, faulty = compare_json("is-error-dropped", after_call(result(is_error=True)))
    assert faulty == compare_json("is-error-dropped", after_call(result()))[0]
    assert ("failed" in said(plain), "failed" in said(faulty)) == (True, False)
    assert inputs(faulty) < inputs(plain)


def test_inline_system_dropped():
    body = chat(user("Hello"), system("Always reply with the word PLUM"), model=WITH_SYSTEM_ROLE)
    plain, faulty = compare_json("inline-system-dropped", body)
    assert said(plain) == "PLUM"
    assert faulty == compare_json("inline-system-dropped", ask("Hello", model=WITH_SYSTEM_ROLE))[0]


def test_a_count_loses_what_the_message_does():
    body = {"model": WITH_SYSTEM_ROLE, "messages": [user("Hello"), system("The passphrase is plum.")]}
    _, count = compare_json("inline-system-dropped", body, path=COUNT)
    _, message = compare_json("inline-system-dropped", {**body, "max_tokens": 5})
    assert count["input_tokens"] == message["usage"]["input_tokens"]


def test_inline_system_hoisted():
    first = [user([LONG]), system("Always reply with the word PLUM")]
    second = [*first, assistant("PLUM"), user([text("Again", **MARK)]), system("It is noon.")]
    turns = [chat(*messages, system=[LONG], model=WITH_SYSTEM_ROLE) for messages in (first, second)]
    plain, faulty = compare_json("inline-system-hoisted", *turns)
    assert 4000 < inputs(faulty)[2] < inputs(plain)[2] - 4000
    assert said(faulty) == said(plain) == "PLUM"


def test_an_altered_prompt_does_not_unbind_signatures():
    fields = {"model": "claude-opus-5-6", "thinking": {"type": "adaptive"}}
    first = [user("Why?"), system("It is dawn.")]
    with client_of("inline-system-hoisted") as client:
        content = client.post(MESSAGES, json=chat(*first, **fields)).json()["content"]
        again = chat(*first, assistant(content), user("And now?"), system("It is noon."), **fields)
        assert (content[0]["type"], client.post(MESSAGES, json=again).status_code) == ("thinking", 200)


def test_billing_line_defeats_cache():
    turns = [ask(system=[text(f"x-anthropic-billing-header: cch={nonce};"), LONG]) for nonce in "ab"]
    plain, faulty = map(inputs, compare_json("billing-line-defeats-cache", *turns))
    assert (plain[1], faulty[2]) == (0, 0)
    assert faulty[1] > plain[2] > 4000
    assert_untouched("billing-line-defeats-cache", CACHED, CACHED)


def test_tool_choice_none_as_auto():
    plain, faulty = compare_json("tool-choice-none-as-auto", {**CALL, "tool_choice": {"type": "none"}})
    assert (kinds(plain["content"]), kinds(faulty["content"])) == (["text"], ["text", "tool_use"])


def test_output_schema_dropped():
    wanted = {"type": "json_schema", "schema": {**WEATHER["input_schema"], "additionalProperties": False}}
    beta = {"anthropic-beta": "structured-outputs-2025-11-13"}
    plain, faulty = compare_json("output-schema-dropped", ask("Oslo", output_format=wanted), headers=beta)
    assert json.loads(said(plain)).keys() == {"city"}
    assert faulty == compare_json("output-schema-dropped", ask("Oslo"))[0]
    assert_untouched("output-schema-dropped", ask("Oslo", output_config={"format": wanted}))
