import gc
import os
from functools import partial

import pytest

from tests.harness.in_process import run_suite


def pytest_collection_finish():
    # Or else each full collection, of which every inner pytest run asks for several, walks all our modules.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _no_credentials_proxies_or_options():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.upper().startswith(("ANTHROPIC_", "MSGCONFORM_")) or name.upper().endswith(
                ("_PROXY", "_ADDOPTS")
            ):
                patch.delenv(name)
        yield


@pytest.fixture
def suite(tmp_path, capsys, monkeypatch):
    """Runs `pytest --target` in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    return partial(run_suite, tmp_path, capsys)
