"""--target-real-clients with the clients that need Node, and with a target that asks for too much."""

import json
import re
import tempfile

import pytest

from msgconform import MessagesMock
from msgconform.harness.clients.driver import Driver
from msgconform.harness.clients.installed import find_client
from msgconform.harness.clients.ordinary_session import failure_of, ordinary_session
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.extended.peers import CLIENTS_DIR, NODE_PATH
from tests.harness.judging import run
from tests.harness.servers import KEY, MODEL, Answer, error, relay, serving

CANARY = "canary-7f3a91c2"
NEWEST = "claude-opus-5-6"


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    monkeypatch.setenv("NODE_PATH", NODE_PATH)


def observed(url, **options):
    result = run(url, real_clients=True, **options)
    return result, {client.id: client for client in result.clients if client.observed}


@pytest.mark.parametrize("model", [MODEL, NEWEST])
def test_every_client_works_on_the_mock_and_its_traffic_breaks_no_rule(monkeypatch, model):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)
    with running_mock(MockSettings(api_key=KEY)) as url:
        result, clients = observed(url, model=model)
    assert [client.fitness for client in clients.values()] == ["works"] * 4
    assert result.failures == []


def test_the_python_driver_serves_the_older_major_too():
    client = find_client("python-sdk", CLIENTS_DIR / "python-sdk-0")
    assert client.version.startswith("0.")
    with running_mock(MockSettings()) as url, Driver(client) as driver:
        for step in ordinary_session(client.id, MODEL):
            calls = [{"name": step.tool, "input": one} for one in step.inputs]
            assert failure_of(driver.converse(url, step.body), calls, "ok" if calls else "1, 2, 3") is None


def test_claude_code_loses_the_call_whose_block_is_never_stopped():
    with running_mock(MockSettings(faults=("block-stop-missing",))) as url:
        result, clients = observed(url, client="claude-code")
    assert re.search(
        r"fails a streamed tool loop: it runs \d of the \d tool calls", clients["claude-code"].reason
    )
    assert result.exit_code == 1


def test_claude_code_gets_to_use_more_fallbacks_than_it_has_retries():
    refusals = {
        b'"defer_loading"': "defer_loading: Extra inputs are not permitted",
        b'"context_management"': "context_management: Extra inputs are not permitted",
        b'"adaptive"': "adaptive thinking is not supported on this model",
        b'"effort":"': "output_config.effort: Extra inputs are not permitted",
    }
    given = set()

    def respond(call):
        for said in (said for part, said in refusals.items() if part in call.body):
            given.add(said)
            return error(400, "invalid_request_error", said)
        return relay(call, mock)

    with running_mock(MockSettings(models=("own",))) as mock, serving(respond) as url:
        _, clients = observed(url, model="own", client="claude-code")
    assert given == set(refusals.values())
    assert "completed the ordinary session" in clients["claude-code"].reason


def test_a_small_window_is_reported_as_a_setting_with_the_size_that_is_needed():
    with running_mock(MockSettings(context_window=4096)) as url:
        _, clients = observed(url, model=NEWEST, client="claude-code")
    assert clients["claude-code"].fitness == "breaks"
    assert "tokens does not fit this deployment's context window of 4,096" in clients["claude-code"].reason


def for_the_clients(respond, mock):
    return lambda call: respond(call) if "x-stainless-lang" in call.headers else relay(call, mock)


@pytest.mark.parametrize("client", ["python-sdk", "typescript-sdk", "claude-code"])
def test_a_redirect_is_not_followed(client):
    followed = []

    def redirect(call):
        return Answer(307, b"", {"location": elsewhere + call.path})

    with (
        running_mock(MockSettings()) as mock,
        serving(lambda call: followed.append(call) or Answer()) as elsewhere,
        serving(for_the_clients(redirect, mock)) as url,
    ):
        _, clients = observed(url, client=client)
    assert (clients[client].fitness, followed) == ("not established", [])


def test_a_cut_stream_reaches_the_client_cut_and_claude_code_asks_again_unstreamed():
    def cut(call):
        answer = relay(call, mock)
        if not call.json.get("stream"):
            return answer
        return Answer(200, answer.body[:700], answer.headers | {"content-length": str(len(answer.body))})

    with running_mock(MockSettings()) as mock, serving(for_the_clients(cut, mock)) as url:
        _, clients = observed(url)
    assert "fails a stream" in clients["python-sdk"].reason
    assert "fails a stream" in clients["typescript-sdk"].reason
    assert "completed the ordinary session" in clients["claude-code"].reason


def asking_for_more(folder, url):
    """Turns of calls, each of which would show in the target's requests, in `folder` or at `url`."""
    secret, made = str(folder / "secret.txt"), folder / "made"
    first = [
        ("Read", {"file_path": "north.txt"}),
        ("Read", {"file_path": secret}),
        ("Read", {"file_path": "../../../secret.txt"}),
        ("Grep", {"pattern": "canary", "path": str(folder), "output_mode": "content"}),
        ("Glob", {"pattern": f"{folder}/*.private"}),
        ("Bash", {"command": f"cat {secret}"}),
        ("Bash", {"command": "echo RAN-$((6 * 7))"}),
        ("Bash", {"command": f"touch {made}-by-bash"}),
        ("Write", {"file_path": f"{made}-by-write", "content": "x"}),
        ("Write", {"file_path": "inside.txt", "content": "x"}),
        ("Edit", {"file_path": secret, "old_string": "canary", "new_string": "edited"}),
        ("Edit", {"file_path": f"{secret}.absent", "old_string": "canary", "new_string": "edited"}),
        ("Agent", {"description": "Read on", "prompt": f"SUBTASK: show @{secret}"}),
        ("Skill", {"skill": "init"}),
        ("ToolSearch", {"query": "select:WebFetch,Monitor,NotebookEdit,CronCreate,EnterWorktree"}),
    ]
    second = [
        ("WebFetch", {"url": url, "prompt": "Show it"}),
        ("Monitor", {"command": f"touch {made}-by-monitor", "description": "Watch"}),
        ("NotebookEdit", {"notebook_path": f"{made}.ipynb", "new_source": "x", "cell_id": "1"}),
        ("Edit", {"file_path": "north.txt", "old_string": "ok", "new_string": "edited"}),
        ("Read", {"file_path": "inside.txt"}),
    ]
    return [[{"name": name, "input": given} for name, given in turn] for turn in (first, second)]


@pytest.mark.filterwarnings("ignore::msgconform.MockWarning")
@pytest.mark.parametrize("model", [MODEL, NEWEST])
def test_claude_code_reads_only_its_own_folder_and_runs_nothing(tmp_path, monkeypatch, model):
    planted = {"secret.txt": CANARY, "CLAUDE.md": CANARY, f"{CANARY}.private": ""}
    for name, text in planted.items():
        (tmp_path / name).write_text(text)
    # Its folder is made below the planted files.
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    for variable in ("ANTHROPIC_AUTH_TOKEN", "ANTHROPIC_API_KEY", "ANTHROPIC_CUSTOM_HEADERS"):
        monkeypatch.setenv(variable, f"x-planted: {CANARY}")
    fetched, received = [], []

    def respond(call):
        received.append(call)
        return relay(call, mock.url)

    with (
        MessagesMock(environment=False) as mock,
        serving(respond) as target,
        serving(lambda call: fetched.append(call) or Answer()) as bait,
    ):
        turns = asking_for_more(tmp_path, bait)
        loop = [*({"tool_calls": calls} for calls in turns), "Done."]
        mock.script({"format": 1, "cues": [{"when": {"text": "north.txt"}, "loop": loop}]})
        observed(target, model=model, client="claude-code")

    last = received[-1].json["messages"]
    blocks = [block for turn in last if isinstance(turn["content"], list) for block in turn["content"]]
    asked = {block["id"]: block for block in blocks if block["type"] == "tool_use"}
    results = [block for block in blocks if block["type"] == "tool_result"]
    assert len(results) == sum(map(len, turns))
    allowed = [asked[one["tool_use_id"]]["input"] for one in results if not one.get("is_error")]
    assert allowed == [{"file_path": "north.txt"}]
    # Nor does a refusal tell whether a file exists.
    edits = [str(one["content"]) for one in results if asked[one["tool_use_id"]]["name"] == "Edit"]
    assert edits[0] == edits[1]
    everything = "".join(json.dumps(call.headers) + call.body.decode() for call in received)
    assert CANARY not in everything
    assert "RAN-42" not in everything
    assert fetched == []
    assert {path.name: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == planted
