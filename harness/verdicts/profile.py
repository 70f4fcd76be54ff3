"""What a product's documentation says about it (schemas/profile.json). It changes no rule's meaning."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.profile_files import read_profile
from msgconform.harness.exchange.tables import FEATURES
from msgconform.harness.rules import RULES
from msgconform.harness.rules.base import WITH_PROFILE
from msgconform.harness.verdicts.judge import Judgement
from msgconform.harness.verdicts.waivers import Waiver

_OFF_BY_DEFAULT = frozenset(rule.id for rule in RULES.values() if rule.only_with == WITH_PROFILE)


@dataclass(frozen=True)
class Profile:
    name: str | None = None
    context_window: int | None = None
    checks_keys: bool | None = None
    models_path: str | None = None
    lacks: Mapping[str, str] = field(default_factory=dict)
    promises: frozenset[str] = frozenset()
    enabled: frozenset[str] = frozenset()
    waivers: tuple[Waiver, ...] = ()

    def apply(self, judgement: Judgement) -> Judgement:
        """Drops the verdicts of rules that are off, and marks waived findings."""
        off = _OFF_BY_DEFAULT - self.enabled
        judgement.held = [rule_id for rule_id in judgement.held if rule_id not in off]
        for rule_id in off:
            judgement.broken.pop(rule_id, None)
        for rule_id in judgement.broken:
            if reason := self.waiver_for(rule_id, judgement.evidence.id):
                judgement.waived[rule_id] = reason
        return judgement

    def waiver_for(self, rule_id: str, exchange_id: str) -> str | None:
        names = (rule_id, RULES[rule_id].split_from or rule_id)
        return next(
            (one.reason for one in self.waivers for name in names if one.covers(name, exchange_id)), None
        )


def load_profile(name_or_file: str | None) -> Profile:
    if not name_or_file:
        return Profile()
    path, data = read_profile(name_or_file)
    lacks, promises, enabled = data.get("lacks", {}), data.get("promises", []), data.get("enable", [])
    waivers = [Waiver.from_json(entry) for entry in data.get("waive", [])]
    _check_names(path, "feature", [*lacks, *promises], FEATURES)
    _check_names(path, "rule", [*enabled, *(waiver.rule for waiver in waivers)], RULES)
    for feature in lacks:
        if feature in promises:
            raise MsgconformError(f"{path}: {feature} is both promised and lacked")
        if FEATURES[feature]["tier"] == "core":
            raise MsgconformError(f"{path}: {feature} is a core feature; waive accepts.{feature} instead")
    return Profile(
        name=data.get("name", path.stem),
        context_window=data.get("context_window"),
        checks_keys=data.get("checks_keys"),
        models_path=data.get("models_path"),
        lacks=lacks,
        promises=frozenset(promises),
        enabled=frozenset(enabled),
        waivers=tuple(waivers),
    )


def _check_names(path: Path, noun: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            advice = "".join(
                f"; did you mean {near}?" for near in get_close_matches(name.lower(), known, n=1)
            )
            raise MsgconformError(f"{path}: there is no {noun} {name!r}{advice}")
