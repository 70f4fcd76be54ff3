"""A known failure, as profiles and baselines name it."""

from dataclasses import dataclass

from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.wire.values import Json
from msgconform.reports.defects import case_of

EVERYWHERE = ("*",)


@dataclass(frozen=True)
class Waiver:
    rule: str
    reason: str
    cases: tuple[str, ...] = EVERYWHERE
    is_flaky: bool = False

    @classmethod
    def from_json(cls, entry: Json) -> "Waiver":
        return cls(entry["rule"], entry["reason"], tuple(entry.get("cases", "*")), entry.get("flaky", False))

    def to_json(self) -> Json:
        flaky = {"flaky": True} if self.is_flaky else {}
        return {"rule": self.rule, "reason": self.reason, "cases": list(self.cases), **flaky}

    def covers(self, rule_id: str, exchange_id: str) -> bool:
        return rule_id == self.rule and matches_any(case_of(exchange_id), self.cases)
