"""A target that cannot be judged gives one diagnosis and no failure."""

import itertools
import json
import threading
from dataclasses import replace

import pytest

from msgconform import MsgconformError
from msgconform.harness.target.address import candidate_addresses
from msgconform.harness.target.settings import read_settings
from tests.harness.judging import run
from tests.harness.servers import MODEL, Answer, error, free_port, relay, serving

pytestmark = pytest.mark.usefixtures("short_pauses")
HTML = {"content-type": "text/html"}


def diagnosis_of(url, **options):
    result = run(url, "*", **options)
    assert (result.failures, result.passed, result.exit_code) == ([], False, 2)
    return result.diagnosis


def listing(mock_url, *names):
    page = Answer(200, json.dumps({"data": [{"id": name} for name in names]}).encode())
    return lambda call: page if call.path.startswith("/v1/models") else relay(call, mock_url)


def test_dead_host():
    text = diagnosis_of(f"127.0.0.1:{free_port()}")
    assert "Cannot connect" in text
    assert "--target-wait" in text


def test_missing_and_wrong_key(keyed_mock_url, monkeypatch):
    assert "MSGCONFORM_API_KEY is not set" in diagnosis_of(keyed_mock_url)
    monkeypatch.setenv("OTHER_KEY", "sk-not-the-right-one")
    assert "refuses the key in OTHER_KEY" in diagnosis_of(keyed_mock_url, key_env="OTHER_KEY")


def test_wrong_model(mock_url):
    text = diagnosis_of(mock_url, model="gpt-0")
    assert "refuses the model gpt-0" in text
    assert MODEL in text


def test_wrong_path(mock_url):
    assert f"No Messages API at {mock_url}/api/v1/messages" in diagnosis_of(f"{mock_url}/api")


def test_https_to_a_plain_server(mock_url):
    assert "start the URL with http://" in diagnosis_of(mock_url.replace("http:", "https:"))


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Answer(200, b"<html>Welcome to our models</html>", HTML), "not a message"),
        (Answer(200, b'{"choices": []}'), "not a message"),
        (Answer(308, b"", {"location": "http://127.0.0.1:1/v2"}), "redirects to http://127.0.0.1:1/v2"),
        (Answer(502, b"<h1>Bad Gateway</h1>", HTML), "HTTP 502"),
        (error(503, "api_error", "Loading"), "not ready"),
        (error(400, "invalid_request_error", "No credit"), "No credit"),
        (None, "No HTTP response"),
    ],
)
def test_something_else_answers(answer, words):
    with serving(lambda _: answer) as url:
        assert words in diagnosis_of(url)


def test_silence():
    done = threading.Event()
    with serving(lambda _: done.wait(10) and None) as url:
        text = diagnosis_of(url, timeout=0.2)
        done.set()
    assert "silent for 0.2 s" in text


def test_the_only_listed_model_is_used(mock_url):
    with serving(listing(mock_url, MODEL)) as url:
        assert run(url, model=None).subject.model == MODEL


@pytest.mark.parametrize(("names", "words"), [(("small", "large"), "  small\n  large"), ((), "lists none")])
def test_no_single_model_to_use(mock_url, names, words):
    with serving(listing(mock_url, *names)) as url:
        text = diagnosis_of(url, model=None)
    assert words in text
    assert "--target-model" in text


def test_waiting_for_a_server_that_is_loading(mock_url):
    numbers = itertools.count()

    def loading(call):
        return error(503, "api_error", "Loading") if next(numbers) < 8 else relay(call, mock_url)

    with serving(loading) as url:
        result = run(url, wait=30)
    assert result.passed


def test_waiting_comes_to_an_end():
    assert "Waited 0.2 s" in diagnosis_of(f"127.0.0.1:{free_port()}", wait=0.2)


@pytest.mark.parametrize("tail", ["", "/", "/v1", "/v1/", "/V1/Messages/", "//v1", "/v1/messages?beta=true"])
@pytest.mark.parametrize("scheme", ["http://", "HTTP://", "", " "])
def test_a_url_as_people_type_it(scheme, tail):
    assert str(candidate_addresses(f"{scheme}localhost:80{tail}")[0]) == "http://localhost/v1/messages"


def test_a_far_host_without_a_scheme_gets_https():
    assert str(candidate_addresses("api.example.com/x")[0]) == "https://api.example.com/x/v1/messages"


@pytest.mark.parametrize("endpoint", ["/llm/v1/messages", "/llm/messages", "/llm"])
def test_an_endpoint_below_a_prefix_is_found(mock_url, endpoint):
    def mounted(call):
        return relay(replace(call, path="/v1/messages" if call.path == endpoint else "/none"), mock_url)

    with serving(mounted) as url:
        result = run(f"{url}/llm/")
    assert (result.subject.name, result.diagnosis) == (url + endpoint, None)


@pytest.mark.parametrize(
    ("url", "options", "words"),
    [
        ("", {}, "empty"),
        ("ftp://localhost", {}, "scheme is ftp"),
        ("http://localhost:port", {}, "malformed"),
        ("http://me:hunter22@localhost", {}, "user name or password"),
        ("localhost", {"timeout": "soon"}, "--target-timeout"),
        ("localhost", {"wait": "nan"}, "--target-wait"),
        ("localhost", {"extra_body": "[1]"}, "JSON object"),
        ("localhost", {"header": ["a: b\r\nhunter22: d"]}, "one line"),
        ("localhost", {"key_env": "sk-hunter22"}, "name of a variable"),
    ],
)
def test_a_bad_option_names_its_cause_and_no_secret(url, options, words):
    with pytest.raises(MsgconformError, match=words) as raised:
        read_settings(url, **options)
    assert "hunter22" not in str(raised.value)
