"""Faults that refuse a valid request, or misreport an invalid one."""

import pytest

from tests.mock.builders import DOCUMENT, KEY, WEATHER, ask, assistant, call, chat, result, system, text, user
from tests.mock.fault_rig import COUNT, MESSAGES, TEXT, assert_untouched, client_of, compare

NEWER = {"model": "claude-opus-4-8"}
MARK = {"cache_control": {"type": "ephemeral"}}
EDITING = {"anthropic-beta": "context-management-2025-06-27"}
TOO_LONG = ask("word " * 200)
FOUND = {"type": "search_result", "source": "notes", "title": "Oslo", "content": [text("Sunny")]}


def loop(content="Sunny", lead_in=()):
    return chat(
        user("Oslo?"), assistant([*lead_in, call()]), user([result(content=content)]), tools=[WEATHER]
    )


@pytest.mark.parametrize(
    ("slug", "refused", "words", "spared"),
    [
        (
            "inline-system-refused",
            chat(user("Hi"), system("Hm"), **NEWER),
            "messages.1.role",
            ask(system="Hm"),
        ),
        ("new-field-refused", ask(context_management={"edits": []}), "Extra inputs", TEXT),
        ("cache-control-refused", ask([text("Hi", **MARK)]), "cache_control", ask(tools=[WEATHER | MARK])),
        ("cache-control-refused", ask(system=[text("Hm", **MARK)]), "cache_control", ask(**MARK)),
        ("system-form-refused", ask(system="Hm"), "a string", TEXT),
        (
            "system-form-refused",
            ask(system=[text("Hm")]),
            "an array",
            chat(user("Hi"), system("Hm"), **NEWER),
        ),
        ("unusual-tool-result-fails", loop([]), "without `tool_result`", loop("")),
        (
            "unusual-tool-result-fails",
            loop([DOCUMENT]),
            "without `tool_result`",
            loop([DOCUMENT, text("Hm")]),
        ),
        ("unusual-tool-result-fails", loop([FOUND]), "without `tool_result`", loop()),
        ("tool-only-turn-fails", loop(), "invalid assistant message", loop(lead_in=[text("Wait.")])),
    ],
)
def test_a_valid_request_gets_400(slug, refused, words, spared):
    plain, faulty = compare(slug, refused, headers=EDITING)
    assert (plain.status_code, faulty.status_code) == (200, 400)
    assert words in faulty.json()["error"]["message"]
    assert_untouched(slug, spared)


def test_adaptive_thinking_refused():
    plain, faulty = compare("adaptive-thinking-refused", ask(thinking={"type": "adaptive"}, **NEWER))
    assert (plain.status_code, faulty.status_code) == (200, 422)
    assert faulty.json().keys() == {"detail"}
    assert faulty.json()["detail"][0]["msg"] == "Input should be 'enabled' or 'disabled'"
    assert_untouched("adaptive-thinking-refused", ask(thinking={"type": "disabled"}, **NEWER))


@pytest.mark.parametrize(
    ("slug", "path", "body"),
    [
        ("beta-query-404", f"{MESSAGES}?beta=true", TEXT),
        ("count-tokens-404", f"{COUNT}?beta=true", {"messages": [user("Hi")], **NEWER}),
        ("count-tokens-404", COUNT, {"messages": [user("Hi")], **NEWER}),
    ],
)
def test_a_route_is_404(slug, path, body):
    assert [response.status_code for response in compare(slug, body, path=path)] == [200, 404]
    assert_untouched(slug, TEXT)


def test_x_api_key_refused():
    assert [response.status_code for response in compare("x-api-key-refused", TEXT)] == [200, 401]
    with client_of("x-api-key-refused", api_key=KEY) as client:

        def status(token):
            return client.post(MESSAGES, json=TEXT, headers={"authorization": f"Bearer {token}"}).status_code

        assert (status(KEY), status("another")) == (200, 401)
        del client.headers["x-api-key"]
        assert status(KEY) == 200


def test_foreign_error_envelope():
    plain, faulty = compare("foreign-error-envelope", ask(max_tokens=-1))
    foreign = {"message": plain.json()["error"]["message"], "type": "Bad Request", "param": None, "code": 400}
    assert (faulty.status_code, faulty.json()) == (400, {"error": foreign})
    plain, faulty = compare("foreign-error-envelope", ask(model="nobody"))
    assert (faulty.status_code, faulty.text) == (404, plain.text.replace("not_found_error", "NotFoundError"))
    plain, faulty = compare("foreign-error-envelope", TEXT, api_key="another")
    assert (faulty.status_code, faulty.text) == (401, plain.text)


def test_client_error_as_5xx():
    plain, faulty = compare("client-error-as-5xx", TOO_LONG, context_window=100)
    assert (plain.status_code, faulty.status_code, faulty.headers["x-should-retry"]) == (400, 500, "true")
    assert faulty.text == plain.text.replace("invalid_request_error", "api_error")


def test_overflow_unrecognisable():
    responses = compare("overflow-unrecognisable", TOO_LONG, context_window=100)
    assert [response.json()["error"]["type"] for response in responses] == ["invalid_request_error"] * 2
    assert ["prompt is too long" in response.text for response in responses] == [True, False]


@pytest.mark.parametrize("slug", ["client-error-as-5xx", "overflow-unrecognisable"])
def test_overflow_faults_spare_other_errors(slug):
    plain, faulty = compare(slug, ask(max_tokens=-1))
    assert (faulty.status_code, faulty.text) == (400, plain.text)
