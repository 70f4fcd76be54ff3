"""`pytest --target` inside this process, which takes a tenth of the time of a new one."""

import json
from dataclasses import dataclass

import pytest

from tests.harness.servers import MODEL


@dataclass
class Finished:
    code: int
    output: str
    result: dict | None


def run_suite(folder, capsys, url, *options, plugins=()):
    """The working folder must be `folder`."""
    report = folder / "report" / "result.json"
    report.unlink(missing_ok=True)
    fixed = ["-p", "msgconform._plugin", "--capture=no", "--assert=plain", f"--target-model={MODEL}"]
    code = pytest.main([*fixed, "--target", url, "--target-report=report", *options], list(plugins))
    output = "".join(capsys.readouterr())
    return Finished(code, output, json.loads(report.read_bytes()) if report.exists() else None)
