import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def _no_credentials_or_proxies():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.upper().startswith(("ANTHROPIC_", "MSGCONFORM_")) or name.upper().endswith("_PROXY"):
                patch.delenv(name)
        yield
