"""Registers the plugins that this process needs: as the only one, as xdist's controller, or as a worker."""

from contextlib import ExitStack, closing

import pytest

from msgconform.harness.cases import MARKERS
from msgconform.harness.plugin.controller import Controller
from msgconform.harness.plugin.dry_run import DryRun
from msgconform.harness.plugin.handover import is_handed_over, take_over
from msgconform.harness.plugin.masked_output import MaskedOutput
from msgconform.harness.plugin.selection import check_selection, describe_selection
from msgconform.harness.plugin.terminal import Terminal
from msgconform.harness.plugin.worker import Worker
from msgconform.harness.run.driver import open_run, suite_for
from msgconform.harness.run.preflight import PREFLIGHT
from msgconform.harness.target.client import Client
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.watching import OpenBackend


def activate(
    config: pytest.Config,
    settings: Settings,
    open_backend: OpenBackend,
    *,
    collects_suite: bool,
    collects_paths: bool,
) -> None:
    if not collects_paths:
        check_selection(config, settings)
    resources, register = ExitStack(), config.pluginmanager.register
    config.add_cleanup(resources.close)
    cases = []
    if collects_suite:
        cases = [PREFLIGHT, *(case for case in suite_for(settings) if settings.wants(case.id))]
        for marker in MARKERS:
            config.addinivalue_line("markers", f"{marker}: msgconform's cases of this kind")
    worker = Worker(cases, collects_paths=collects_paths)
    register(worker, "msgconform-worker")
    register(MaskedOutput(config, settings.masker), "msgconform-masked-output")
    if is_handed_over(config):
        worker.runner = take_over(config, settings, resources.enter_context(closing(Client(settings))))
    elif settings.dry_run:
        register(DryRun(settings), "msgconform-dry-run")
    elif not config.option.collectonly:
        selection = describe_selection(config, collects_suite=collects_suite)
        run = resources.enter_context(open_run(settings, open_backend, selection))
        terminal = Terminal(config, cases, collects_paths=collects_paths)
        register(terminal, "msgconform-terminal")
        register(Controller(run, worker, terminal, resources), "msgconform-controller")
