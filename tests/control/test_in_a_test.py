"""The context manager and the fixture."""

import asyncio
import os
import threading

import anthropic
import pytest

import msgconform
from msgconform import MessagesMock, MockWarning, MsgconformError, UnusedReplyWarning
from tests.mock.builders import ask


def test_the_environment_leads_to_the_mock_and_is_restored(monkeypatch):
    with MessagesMock(environment=False) as proxy:
        for name in ("API_KEY", "AUTH_TOKEN", "PROFILE", "MODEL"):
            monkeypatch.setenv(f"ANTHROPIC_{name}", "marker")
        monkeypatch.setenv("ANTHROPIC_CUSTOM_HEADERS", "x-private: marker")
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        monkeypatch.setenv("NO_PROXY", "internal.example")
        early, before = proxy.client(), dict(os.environ)
        early.models.list()
        with MessagesMock(api_key="not-the-marker") as mock, anthropic.Anthropic() as own:
            own.messages.create(**ask())
            assert (own.api_key, own.auth_token) == ("not-the-marker", None)
            assert (os.environ["ANTHROPIC_API_BASE"], os.environ["ANTHROPIC_MODEL"]) == (mock.url, "marker")
            assert os.environ["no_proxy"] == "internal.example,127.0.0.1,localhost"
        assert dict(os.environ) == before
    assert "x-private" not in mock.requests[0].headers
    assert [entry.path for entry in proxy.requests] == ["/v1/models"]


def test_async_code_may_use_either_client_and_no_thread_is_left():
    async def converse():
        async with MessagesMock() as mock:
            for number in range(3):
                mock.reply(str(number))
            client = mock.async_client()
            messages = await asyncio.gather(*(client.messages.create(**ask()) for _ in range(2)))
            messages.append(mock.client().messages.create(**ask()))
        assert client.is_closed()
        return sorted(message.content[0].text for message in messages)

    before = set(threading.enumerate())
    assert asyncio.run(converse()) == ["0", "1", "2"]
    assert not [thread for thread in set(threading.enumerate()) - before if "msgconform" in thread.name]


def test_a_reply_that_was_never_used_is_reported_with_its_place():
    with pytest.warns(UnusedReplyWarning) as caught, MessagesMock() as mock:
        mock.reply("Used once.", times=5)
        mock.reply("Forgotten.")
        mock.client().messages.create(**ask())
    [warning] = caught
    assert str(warning.message) == f'never used: test_in_a_test.py:{warning.lineno + 2}: "Forgotten."'


@pytest.mark.filterwarnings("error")
def test_no_warning_hides_an_exception():
    with pytest.raises(KeyError), MessagesMock() as mock:
        mock.reply("Forgotten.")
        raise KeyError


def test_the_mock_s_warnings_become_python_s():
    with pytest.warns(MockWarning, match="unknown beta 'novel'"), MessagesMock() as mock:
        mock.client().messages.create(**ask(), extra_headers={"anthropic-beta": "novel"})


@pytest.mark.messages_mock(api_key="only-this-key", mount="/api", models="mine")
def test_the_marker_gives_options(messages_mock):
    assert messages_mock.url.endswith("/api")
    with anthropic.Anthropic() as own:
        assert (own.api_key, own.messages.create(**ask(model="mine")).model) == ("only-this-key", "mine")


@pytest.mark.parametrize(
    ("misuse", "complaint"),
    [
        (lambda: MessagesMock(strick=True), "unknown option 'strick'"),
        (lambda: MessagesMock(tokens_per_second="fast"), "tokens_per_second"),
        (lambda: MessagesMock().client(), "has not started"),
        (lambda: MessagesMock().advance(-1), "only forward"),
        (lambda: MessagesMock().script({"cues": []}), "format must be the number 1"),
    ],
)
def test_misuse_is_explained(misuse, complaint):
    with pytest.raises(MsgconformError, match=complaint):
        misuse()


def test_every_public_name_exists():
    assert [getattr(msgconform, name).__name__ for name in msgconform.__all__] == msgconform.__all__
    assert not hasattr(msgconform, "nonesuch")
