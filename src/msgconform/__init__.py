"""A conformance suite and a reference mock for the Messages API.

The public names are those in `__all__`; every submodule is internal.
"""

import os
from collections.abc import Collection, Mapping
from typing import Any

from msgconform._common.errors import MsgconformError

__all__ = ["MsgconformError", "run"]


def run(
    url: str,
    *,
    model: str | None = None,
    report: str | os.PathLike[str] | None = None,
    strict: bool = False,
    headers: Mapping[str, str] | None = None,
    key_env: str | None = None,
    extra_body: Mapping[str, Any] | None = None,
    timeout: float | None = None,
    wait: float | None = None,
    profile: str | os.PathLike[str] | None = None,
    fixtures: Collection[str | os.PathLike[str]] = (),
    budget: int | None = None,
    markers: Collection[str] = (),
    client: str | None = None,
) -> dict[str, Any]:
    """Runs the suite against `url` and returns what result.json would hold.

    Each argument is the --target-* option of that name; `markers` selects the cases that have any of
    them. A bad argument raises MsgconformError; a target that cannot be judged gives a result with a
    "diagnosis".
    """
    # pytest imports this package in every run, so the suite is loaded only here.
    import json

    from msgconform.harness.live.settings import read_settings
    from msgconform.harness.runner import run_cases, select, suite_for
    from msgconform.reports.files import prepare_folder, write_reports

    settings = read_settings(
        url,
        model=model,
        report=report,
        strict=strict,
        header=[f"{name}: {value}" for name, value in (headers or {}).items()],
        key_env=key_env,
        extra_body=json.dumps(dict(extra_body or {})),
        timeout=timeout,
        wait=wait,
        profile=profile,
        fixtures=[fixtures] if isinstance(fixtures, str | os.PathLike) else fixtures,
        budget=budget,
        client=client,
    )
    cases = select(suite_for(settings), [markers] if isinstance(markers, str) else markers)
    if settings.report:
        prepare_folder(settings.report)
    result = run_cases(settings, cases)
    if settings.report:
        write_reports(result, settings.report)
    return result.to_json()
