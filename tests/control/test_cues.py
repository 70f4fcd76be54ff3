"""Which cue answers, and for whom."""

import pytest

from msgconform import MessagesMock
from tests.mock.builders import CLOCK, WEATHER, ask, assistant, call, chat, result, text, user

ROUND = (assistant([call()]), user([result()]))
LOOP = chat(user("Weather in Oslo?"), *ROUND, tools=[WEATHER, CLOCK], system="Be brief.")


def script(*cues, **keys):
    return {"format": 1, "cues": list(cues), **keys}


@pytest.mark.parametrize(
    ("when", "misses"),
    [
        ({"model": "claude-haiku-4-5"}, {"model": "claude-haiku"}),
        ({"model": "claude-haiku-4-5-20251001"}, {"model": {"contains": "opus"}}),
        ({"text": "Oslo"}, {"text": "oslo"}),
        ({"text": {"regex": r"(?i)^weather \w+ oslo"}}, {"text": {"regex": "^Oslo"}}),
        ({"text": {"equals": "Weather in Oslo?"}}, {"text": {"equals": "Oslo"}}),
        ({"system": ["Be", "brief"]}, {"system": ["Be", "long"]}),
        ({"tool": ["get_time", "get_weather"]}, {"tool": "get"}),
        ({"tool_result": "Sun"}, {"tool_result": "Rain"}),
        ({"tool_result": True}, {"tool_result": False}),
        ({"tool_result_of": ["get_weather", "toolu_1"]}, {"tool_result_of": "get_time"}),
        ({"tool_error": False}, {"tool_error": True}),
        ({"turn": 2}, {"turn": 1}),
        ({"stream": False, "output_format": False}, {"stream": False, "output_format": True}),
        ({"header": {"X-Tenant": "acme"}}, {"header": {"x-other": {"contains": ""}}}),
    ],
)
def test_conditions(messages_mock, said, when, misses):
    messages_mock.reply("Missed.", when=misses)
    messages_mock.reply("Matched.", when=when)
    assert said(LOOP, x_tenant="acme") == "Matched."
    messages_mock.reset()


def test_text_is_what_the_user_last_wrote(messages_mock, said):
    messages_mock.script(script({"when": {"text": "old"}, "reply": "Old."}, {"reply": "Other."}))
    assert said(chat(user("old"), assistant("Yes."), user("new"))) == "Other."
    assert said(chat(user("old"), assistant([call()]), user([result(), text("A reminder.")]))) == "Old."


def test_a_regex_cannot_hang_the_mock(messages_mock, said):
    messages_mock.script(script({"when": {"text": {"regex": "^(a+)+$"}}, "reply": "All."}, {"reply": "No."}))
    assert [said(ask("a" * 5000 + "!")), said(ask("aaa"))] == ["No.", "All."]


def test_sequences(messages_mock, said):
    messages_mock.script(
        script(
            {
                "when": {"text": "cycle"},
                "replies": [{"status": 500}, {"text": "A", "times": 2}],
                "cycle": True,
            },
            {"reply": {"text": "B", "times": 1}},
            {"replies": ["C", {"text": "D", "times": "always"}]},
        )
    )
    assert [said(ask("cycle")) for _ in range(5)] == [500, "A", "A", 500, "A"]
    assert [said(ask()) for _ in range(4)] == ["B", "C", "D", "D"]


def test_a_loop_reads_its_position_from_the_request(messages_mock, said):
    messages_mock.script(script({"name": "mine", "loop": ["First.", "Second."]}, unmatched="refuse"))
    later = chat(*LOOP["messages"], assistant("Done."), user("Again"))
    assert [said(body) for body in (LOOP, LOOP, ask(), later)] == ["Second.", "Second.", "First.", "First."]
    assert said(chat(*LOOP["messages"], assistant([call("toolu_2")]), user([result("toolu_2")]))) == 400
    assert "mine: its loop has ended" in messages_mock.requests[-1].problem


def test_a_miss_can_be_refused_with_its_reason(messages_mock, send, said):
    messages_mock.script(
        script({"name": "greeting", "when": {"text": "Hi"}, "reply": "Hi."}, unmatched="refuse")
    )
    assert "greeting: its text differs" in send(ask()).json()["error"]["message"]
    assert said(ask("Hi")) == "Hi."


@pytest.mark.parametrize("header", ["x-api-key", "x-mock-session"])
def test_sessions_are_kept_apart(http, said, header):
    ann, bob = {header: "ann"}, {header: "bob"}
    for who in (ann, bob):
        added = http.post("/_mock/script", json=script({"replies": [who[header], "Spare."]}), headers=who)
        assert added.json() == {"added": 1}
    assert [said(ask(), **bob), said(ask("Say 'free'")), said(ask(), **ann)] == ["bob", "free", "ann"]
    assert http.get("/_mock/unused", headers=ann).json() == {"unused": ['script:1: "Spare."']}
    http.post("/_mock/reset", headers=ann)
    assert [len(http.get("/_mock/journal", headers=who).json()["requests"]) for who in (ann, bob)] == [0, 1]
    assert [said(ask("Say 'free'"), **ann), said(ask(), **bob)] == ["free", "Spare."]


def test_each_session_has_its_own_place_in_the_file_and_its_own_limits(tmp_path):
    file = tmp_path / "script.yaml"
    file.write_text("format: 1\nrate_limits: {requests_per_minute: 2}\ncues: [{replies: [A, B, C]}]")
    with MessagesMock(script=file) as mock:
        ann, bob = (mock.client(api_key=key, max_retries=0).messages for key in ("ann", "bob"))
        assert [who.create(**ask()).content[0].text for who in (ann, bob, ann)] == ["A", "A", "B"]
        with pytest.raises(Exception, match="rate limit of 2 requests"):
            ann.create(**ask())
        mock.advance(30)
        assert [who.create(**ask()).content[0].text for who in (ann, bob)] == ["C", "B"]
        mock.reset()
        assert ann.create(**ask()).content[0].text == "A"


def test_a_named_session_has_its_own_prompt_cache(send):
    body = ask(system=[text("word " * 5000, cache_control={"type": "ephemeral"})])
    usages = [send(body, x_mock_session=name).json()["usage"] for name in ("ann", "bob", "ann")]
    assert [bool(usage["cache_read_input_tokens"]) for usage in usages] == [False, False, True]


def test_a_named_session_has_its_own_clock(messages_mock, http):
    ann, bob = ({"x-mock-session": name} for name in ("ann", "bob"))
    body = ask(system=[text("word " * 5000, cache_control={"type": "ephemeral"})])

    def begin(who):
        limits = {"format": 1, "rate_limits": {"requests_per_minute": 1}}
        http.post("/_mock/script", json=limits, headers=who)
        http.post("/v1/messages", json=body, headers=who)
        items = {"requests": [{"custom_id": "a", "params": ask()}]}
        return (
            "/v1/messages/batches/" + http.post("/v1/messages/batches", json=items, headers=who).json()["id"]
        )

    batches = [begin(ann), begin(bob)]
    http.post("/_mock/clock", json={"advance_seconds": 30 * 86400}, headers=ann)
    assert [bool(http.get(path).json()["archived_at"]) for path in batches] == [True, False]
    assert http.post("/v1/messages", json=body, headers=bob).status_code == 429
    messages_mock.advance(30, session="bob")
    messages_mock.advance(30)
    usages = [http.post("/v1/messages", json=body, headers=who).json()["usage"] for who in (ann, bob)]
    assert [bool(usage["cache_read_input_tokens"]) for usage in usages] == [False, True]


def test_a_file_expires_by_the_clock_of_the_session_that_made_it(messages_mock, http):
    form = {"files": {"file": ("a.txt", b"a", "text/plain")}, "data": {"expires_in_seconds": "3600"}}
    files = [
        http.post("/v1/files", **form, headers={"x-mock-session": name}).json() for name in ("ann", "bob")
    ]
    messages_mock.advance(4000, session="ann")
    assert ["expired" in http.get(f"/v1/files/{one['id']}/content").text for one in files] == [True, False]


def test_waiting_cues_are_bounded(messages_mock, http, monkeypatch):
    monkeypatch.setattr("msgconform.mock_server.behaviours.scripts.store.MAX_WAITING_CUES", 1)
    responses = [http.post("/_mock/script", json=script({"reply": "A"})) for _ in range(2)]
    assert [response.status_code for response in responses] == [200, 400]
    assert "at most 1 waiting cues" in responses[1].text
    messages_mock.reset()
