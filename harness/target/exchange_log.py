"""Keeps a case's exchanges and obstacles until they are judged."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.settings import Settings
from msgconform.harness.verdicts.judge import Judgement, Obstacle, Outcome, judge


class ExchangeLog:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._exchanges: list[ParsedExchange] = []
        # With a baseline, a case is looked at before its end too.
        self._judged: dict[ParsedExchange, Judgement] = {}
        self._obstacles: dict[str, Obstacle] = {}

    def add(self, parsed: ParsedExchange) -> None:
        self._exchanges.append(parsed)

    def amend(self, parsed: ParsedExchange, **known: Any) -> None:
        position = [one.exchange.id for one in self._exchanges].index(parsed.exchange.id)
        exchange = self._exchanges[position].exchange
        self._exchanges[position] = ParsedExchange(
            replace(exchange, intent=replace(exchange.intent, **known)), parsed.earlier
        )

    def note_obstacle(self, rule_patterns: Iterable[str], obstacle: Blocked) -> None:
        for pattern in rule_patterns:
            self._obstacles.setdefault(pattern, Obstacle(obstacle.status, str(obstacle)))

    def outcome(self, diagnosis: str | None) -> Outcome:
        for parsed in self._exchanges:
            if parsed not in self._judged:
                self._judged[parsed] = self._judge(parsed)
        return Outcome([self._judged[parsed] for parsed in self._exchanges], self._obstacles, diagnosis)

    def _judge(self, parsed: ParsedExchange) -> Judgement:
        case = [one.exchange for one in self._exchanges]
        judgement = self._settings.profile.apply(judge(parsed, case))
        if baseline := self._settings.baseline:
            for rule_id in judgement.broken.keys() - judgement.waived.keys():
                if reason := baseline.waiver_for(rule_id, judgement.evidence.id):
                    judgement.waived[rule_id] = reason
        return judgement
