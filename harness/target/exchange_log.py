"""Keeps a case's exchanges and obstacles until they are judged."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.settings import Settings
from msgconform.harness.verdicts.judge import Judgement, Obstacle, Outcome, judge


class ExchangeLog:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._exchanges: list[Seen] = []
        # With a baseline, a case is looked at before its end too.
        self._judged: dict[Seen, Judgement] = {}
        self._obstacles: dict[str, Obstacle] = {}

    def add(self, seen: Seen) -> None:
        self._exchanges.append(seen)

    def amend(self, seen: Seen, **known: Any) -> None:
        position = [one.exchange.id for one in self._exchanges].index(seen.exchange.id)
        exchange = self._exchanges[position].exchange
        self._exchanges[position] = Seen(
            replace(exchange, probe=replace(exchange.probe, **known)), seen.earlier
        )

    def note_obstacle(self, rule_patterns: Iterable[str], obstacle: Blocked) -> None:
        for pattern in rule_patterns:
            self._obstacles.setdefault(pattern, Obstacle(obstacle.status, str(obstacle)))

    def outcome(self, diagnosis: str | None) -> Outcome:
        for seen in self._exchanges:
            if seen not in self._judged:
                self._judged[seen] = self._judge(seen)
        return Outcome([self._judged[seen] for seen in self._exchanges], self._obstacles, diagnosis)

    def _judge(self, seen: Seen) -> Judgement:
        case = [one.exchange for one in self._exchanges]
        judgement = self._settings.profile.apply(judge(seen, case))
        if baseline := self._settings.baseline:
            for rule_id in judgement.broken.keys() - judgement.waived.keys():
                if reason := baseline.waiver_for(rule_id, judgement.evidence.id):
                    judgement.waived[rule_id] = reason
        return judgement
