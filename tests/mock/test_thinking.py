"""When the model thinks, what it shows, and what it takes back."""

import anthropic
import pytest

from msgconform.mock_server.model.triggers import Trigger
from tests.mock.builders import CLOCK, THINKING, WEATHER, WEB_SEARCH, ask, assistant, chat, text, user
from tests.mock.replies import continued, kinds, said, send

ADAPTIVE = {"type": "adaptive"}
INTERLEAVED = ["interleaved-thinking-2025-05-14"]
BINDING = ["thinking-binding-controls-2026-08-01"]
BINDS, BINDS_ON_REQUEST = "claude-opus-5-6", "claude-opus-5-5"


def first_block(body, message=1):
    return body["messages"][message]["content"][0]


@pytest.mark.parametrize(
    ("body", "thinks"),
    [
        (ask("Bees?"), False),
        (ask("Bees?", **THINKING), True),
        (ask("Bees?", model="claude-opus-4-6", thinking=ADAPTIVE), True),
        (ask("Bees?", model="claude-sonnet-5"), True),
        (ask("Say hi", model="claude-sonnet-5"), False),
        (ask("Bees?", model="claude-sonnet-5", thinking={"type": "disabled"}), False),
        (ask("Bees?", model="claude-sonnet-5", output_config={"effort": "low"}), False),
        (ask("Think about bees", model="claude-sonnet-5", output_config={"effort": "low"}), True),
        (ask("Bees?", model="claude-sonnet-5", tools=[WEATHER], tool_choice={"type": "any"}), False),
    ],
)
def test_whether_the_model_thinks(sdk, body, thinks):
    message = send(sdk, body)
    assert (kinds(message)[0] == "thinking") == thinks
    assert (message.usage.output_tokens_details.thinking_tokens > 0) == thinks


def test_thinking_does_not_change_the_answer(sdk):
    assert said(send(sdk, ask("Bees?", **THINKING))) == said(send(sdk, ask("Bees?")))


def test_each_display_shows_its_part_of_the_same_billed_thought(sdk):
    betas = ["thinking-display-updates-2026-08-18", "thinking-display-titles-2026-12-01"]
    body = ask("Weather in Oslo?", model=BINDS, tools=[WEATHER], betas=betas)
    replies = {
        display: send(sdk, {**body, "thinking": {**ADAPTIVE, "display": display}})
        for display in (None, "omitted", "summarized", "updates", "titles")
    }
    shown = {display: message.content[0].thinking for display, message in replies.items()}
    assert shown.pop("summarized").startswith("The user is asking about Weather.")
    assert shown == {
        None: "",
        "omitted": "",
        "updates": "I should call get_weather.",
        "titles": "Considering Weather",
    }
    assert len({message.usage.output_tokens for message in replies.values()}) == 1


def test_more_effort_is_more_thinking(sdk):
    replies = [
        sdk.messages.create(**ask("Why bees?", model=BINDS, max_tokens=900, output_config={"effort": effort}))
        for effort in ("low", "medium", "high", "xhigh", "max")
    ]
    tokens = [message.usage.output_tokens_details.thinking_tokens for message in replies]
    assert tokens == sorted(set(tokens))


def test_a_thought_cut_by_max_tokens_is_still_signed(sdk):
    message = send(sdk, ask("Bees?", model="claude-opus-4-6", thinking=ADAPTIVE, max_tokens=3))
    assert (kinds(message), message.stop_reason) == (["thinking"], "max_tokens")
    assert message.content[0].thinking == "The user is"
    assert message.content[0].signature


def test_stop_sequences_do_not_bind_thinking(sdk):
    message = send(sdk, ask("Say hi", stop_sequences=["user"], **THINKING))
    assert "user" in message.content[0].thinking
    assert message.stop_reason == "end_turn"


@pytest.mark.parametrize(
    ("fields", "before", "after"),
    [
        (THINKING, True, False),
        ({**THINKING, "betas": INTERLEAVED}, True, True),
        ({"model": BINDS}, True, True),
        ({"model": "claude-sonnet-5-5", "thinking": {"type": "between_tools"}}, False, True),
    ],
)
def test_thinking_before_a_call_and_after_its_result(sdk, fields, before, after):
    body = ask("Weather in Oslo?", tools=[WEATHER], **fields)
    first = send(sdk, body)
    second = send(sdk, continued(body, first))
    assert [kinds(message)[0] == "thinking" for message in (first, second)] == [before, after]


def test_thinking_between_server_calls_can_be_sent_back(sdk):
    body = ask("Search for bees", model=BINDS, tools=[WEB_SEARCH], max_tokens=900)
    message = send(sdk, body)
    assert kinds(message)[:5] == ["thinking", "text", "server_tool_use", "web_search_tool_result", "thinking"]
    assert said(send(sdk, continued(body, message, "Say hi"))) == "hi"


def test_redacted_thinking_goes_round_and_is_checked(sdk):
    body = ask(f"{Trigger.REDACTED_THINKING}_46C9", **THINKING)
    message = send(sdk, body)
    assert kinds(message) == ["redacted_thinking", "text"]
    body = continued(body, message, "Say hi")
    assert said(send(sdk, body)) == "hi"
    first_block(body)["data"] = first_block(body)["data"][:-4]
    with pytest.raises(anthropic.BadRequestError, match="Invalid `data` in `redacted_thinking` block"):
        sdk.messages.create(**body)


@pytest.mark.parametrize(
    "damage",
    [
        lambda signature: "",
        lambda signature: "not base64!",
        lambda signature: signature[:40],
        lambda signature: "AAAA" + signature[4:],
        lambda signature: signature[:-4] + "AAAA",
        lambda signature: signature[:30] + "AAAA" + signature[34:],
        lambda signature: signature * 2,
    ],
)
def test_a_damaged_signature_is_refused_even_with_thinking_off(sdk, damage):
    body = continued(ask("Bees?"), sdk.messages.create(**ask("Bees?", **THINKING)), "More")
    first_block(body)["signature"] = damage(first_block(body)["signature"])
    expected = r"messages\.1\.content\.0: Invalid `signature` in `thinking` block"
    with pytest.raises(anthropic.BadRequestError, match=expected):
        sdk.messages.create(**body)
    with pytest.raises(anthropic.BadRequestError, match=expected):
        sdk.messages.count_tokens(model=body["model"], messages=body["messages"])


def test_a_signature_from_elsewhere_is_accepted(sdk):
    foreign = {"type": "thinking", "thinking": "Hm.", "signature": "RXFZQ0NwTUJDQkFZ"}
    assert (
        said(send(sdk, chat(user("Hi"), assistant([foreign, text("Hi")]), user("Say so"), model=BINDS)))
        == "so"
    )


def test_a_duplicated_block_is_refused(sdk):
    body = ask("Bees?", **THINKING)
    body = continued(body, sdk.messages.create(**body), "More")
    body["messages"][1]["content"].insert(0, first_block(body))
    with pytest.raises(anthropic.BadRequestError, match="cannot be modified"):
        sdk.messages.create(**body)


def test_hidden_thinking_counts_as_input(sdk):
    body = ask("Bees?", model=BINDS)
    message = sdk.messages.create(**body)
    body = continued(body, message, "More")
    with_thinking = sdk.messages.create(**body).usage.input_tokens
    del body["messages"][1]["content"][0]
    without = sdk.messages.create(**body).usage.input_tokens
    assert with_thinking - without == message.usage.output_tokens_details.thinking_tokens


@pytest.mark.parametrize(
    ("change", "is_refused"),
    [
        (lambda body: body.update(system="Be brief."), True),
        (lambda body: body.update(tools=[CLOCK]), True),
        (lambda body: body["messages"][0].update(content="Wasps?"), True),
        (lambda body: body["messages"][3]["content"].pop(0), True),
        (lambda body: body["messages"][1]["content"].pop(0), False),
        (lambda body: body["messages"][5]["content"].pop(0), False),
        (
            lambda body: body["messages"][0].update(
                content=[text("Bees?", cache_control={"type": "ephemeral"})]
            ),
            False,
        ),
        (lambda body: body.update(tools=[WEATHER, {**CLOCK, "defer_loading": True}]), False),
        (lambda body: body.update(model="claude-sonnet-5", system="Be brief."), False),
    ],
)
def test_thinking_is_bound_to_what_came_before(sdk, change, is_refused):
    body = ask("Bees?", model=BINDS, tools=[WEATHER])
    for prompt in ("Ants?", "Moths?", "Flies?"):
        body = continued(body, sdk.messages.create(**body), prompt)
    change(body)
    if is_refused:
        with pytest.raises(anthropic.BadRequestError, match="bound to a different conversation"):
            sdk.messages.create(**body)
    else:
        assert sdk.messages.create(**body).stop_reason == "end_turn"


@pytest.mark.parametrize(
    ("behaviour", "outcome"), [("drop_block", "thinking_dropped"), (None, "thinking_mismatch_allowed")]
)
def test_a_mismatch_that_is_not_refused_is_reported(sdk, behaviour, outcome):
    thinking = {**ADAPTIVE, "block_binding": {"prefix_mismatch_behavior": behaviour}}
    body = ask("Bees?", model=BINDS_ON_REQUEST, thinking=thinking, betas=BINDING)
    first = send(sdk, body)
    assert first.input_transformations == []
    second = send(sdk, {**continued(body, first, "More"), "system": "Be brief."})
    assert [entry.to_dict() for entry in second.input_transformations] == [
        {"type": outcome, "path": "messages.1.content.0", "reason": "prefix_binding_mismatch"}
    ]
