"""The suite against a dialect, and the departures that each product documents."""

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import run
from tests.harness.servers import KEY

BASE_PATHS = {"fireworks": "/inference", "mullama": "", "hatz": "/v1/anthropic"}
MODELS = {
    "fireworks": "accounts/fireworks/models/kimi-k2p5",
    "mullama": "llama3.2:1b",
    "hatz": "anthropic.claude-haiku-4-5",
}
_VERSION_IGNORED = {"refuses.missing-version", "refuses.unknown-version", "refuses.removed-sampling"}
WAIVED = {
    "fireworks": {
        *_VERSION_IGNORED,
        *("refuses.removed-placement", "refuses.missing-max-tokens"),
        *("usage.start-counts-input", "accepts.claude-code-request"),
    },
    "mullama": {
        *_VERSION_IGNORED,
        *("refuses.missing-model", "refuses.system-first", "accepts.system-blocks"),
        *("message.stop-keys-present", "stop.sequence-named", "accepts.cache-control"),
        *("accepts.generated", "accepts.claude-code-request", "accepts.claude-code-session"),
    },
    "hatz": {"refuses.missing-version", "count.matches-usage"},
}


def run_suite(dialect, cases, monkeypatch, *, model=None, changes=(), **options):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)
    settings = MockSettings(dialect=dialect, dialect_set=changes, api_key=KEY)
    with running_mock(settings) as url:
        return run(url + BASE_PATHS[dialect], cases, model=model or MODELS[dialect], strict=True, **options)
