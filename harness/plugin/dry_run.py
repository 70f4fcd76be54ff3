"""--target-dry-run: prints what the selected cases would send, in place of running them."""

import pytest

from msgconform.harness.plugin.items import CaseItem
from msgconform.harness.run.plan import describe_plan, make_plan
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.settings import Settings


class DryRun:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        settings = self._settings
        facts = TargetFacts(
            settings.addresses[0], settings.model or "MODEL", window=settings.profile.context_window
        )
        facts.window = facts.window or (facts.claude_model or {}).get("max_input_tokens")
        cases = [item.case for item in session.items if isinstance(item, CaseItem)]
        option, writer = session.config.option, session.config.get_terminal_writer()
        plan = make_plan(cases, settings, facts)
        for line in describe_plan(plan, settings, facts, verbose=option.verbose > 0):
            writer.line(line)
        # Or pytest would have the last word, with "no tests ran".
        option.verbose = -2
        return True
