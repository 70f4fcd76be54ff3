"""Groups the rules that failed by cause into defects, each one thing for the server's author to fix.

fixtures/defects.json gives each rule a title and a fix, and names the rules of which it may be a mere effect.
A rule joins another's defect on one of four grounds, tried in this order:

1. The rules that show a broad mistake (`broad`) all fail, and that mistake explains this one.
2. Each of its findings is explained: it repeats the part or the words of a valid request's refusal, or a rule
   that the table names as a cause (`caused_by`) fails in the same case.
3. The table says that both are one mistake (`same_as`).
4. Both fail rarely, and the rule fails only in exchanges where the other does, which is hardly chance.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from itertools import islice, takewhile
from typing import TYPE_CHECKING

from msgconform._common.data import load_table
from msgconform._common.text import listed

if TYPE_CHECKING:
    from msgconform.reports.result import Finding, Readiness, RuleResult

# Findings may be too many to hold, so this many of a rule stand for all.
_SAMPLE = 500
# A rule fails rarely if it holds this many times as often.
_RARE = 4
# Shorter errors, such as "Internal Server Error", are given for any cause.
_FEWEST_TELLING_WORDS = 6
_MOST_PARTS_NAMED = 2


@dataclass(frozen=True)
class Defect:
    title: str
    # Ids, the cause first.
    rules: list[str]
    # The gravest level among its rules.
    level: str
    # Who is harmed, in a sentence, and the same as data: the names of clients, and what is lost.
    harm: str
    breaks: list[str]
    limits: list[str]
    loses: str | None
    fix: str
    # The one piece of evidence, a finding of the cause.
    finding: "Finding"

    @property
    def is_grave(self) -> bool:
        return bool(self.breaks) or self.level == "must"


@dataclass(frozen=True)
class Entry:
    """What the table says of one rule."""

    title: str = ""
    title_of_several: str = ""
    fix: str = ""
    # Takes the words that fill the title's gap from the rule's summary.
    subject: str = ""
    same_as: tuple[str, ...] = ()
    caused_by: tuple[str, ...] = ()
    # Its request uses many features, so even a terse refusal like that of one feature points to it.
    is_composite: bool = False
    # Few cases can show it, though it is at work in all, so it explains findings in any.
    is_pervasive: bool = False
    # It fails by how the server was started, which is no defect of the product.
    is_setting: bool = False


@cache
def entry_for(rule_id: str) -> Entry:
    """Of the patterns that match, the last gives the words, and all give causes."""
    table = load_table("defects")
    merged = vars(Entry()).copy()
    for pattern, said in table["rules"].items():
        for key, value in said.items() if fnmatchcase(rule_id, pattern) else ():
            if key in ("same_as", "caused_by"):
                members = (member for name in value for member in table["groups"].get(name, [name]))
                merged[key] = (*members, *merged[key])
            else:
                merged[key] = value
    return Entry(**merged)


@dataclass(frozen=True)
class _Broad:
    """A mistake that no rule shows alone. The first of those that show it together stands for it."""

    title: str
    fix: str
    shown_by: list[str]
    explains: list[str]

    def covers(self, rule_id: str) -> bool:
        return rule_id != self.shown_by[0] and any(fnmatchcase(rule_id, one) for one in self.explains)


def _broad_among(rule_ids: Collection[str]) -> _Broad | None:
    known = (_Broad(**one) for one in load_table("defects")["broad"])
    return next((one for one in known if all(rule_id in rule_ids for rule_id in one.shown_by)), None)


def title_of(rule: "RuleResult") -> str:
    """What is wrong when this rule fails."""
    entry = entry_for(rule.id)
    if title := _refusal_of(islice(rule.findings, _SAMPLE)):
        return title
    if entry.title and "{}" not in entry.title:
        return entry.title
    if entry.title and (subject := re.fullmatch(entry.subject, rule.summary)):
        return entry.title.replace("{}", subject[1])
    return f"A rule is broken: {rule.summary.removesuffix('.')}"


def _refusal_of(findings: Iterable["Finding"]) -> str | None:
    parts = list(dict.fromkeys(one.refused_part for one in findings if one.refused_part))
    more = f" (and {len(parts) - _MOST_PARTS_NAMED} more)" if len(parts) > _MOST_PARTS_NAMED else ""
    return f"The server refuses {', and '.join(parts[:_MOST_PARTS_NAMED])}{more}" if parts else None


def group_defects(
    failures: Sequence["RuleResult"], clients: Sequence["Readiness"], unstreamed: Collection[str] = ()
) -> list[Defect]:
    """From failed rules in the catalogue's order. Worst first: what breaks a client, then what loses data."""
    counted = [rule for rule in failures if rule.level.fails_run(strict=True)]
    links = _Links(counted, unstreamed)
    defects = [
        _defect(rules, own, clients)
        for rules in links.groups()
        for own in _by_refusal(links.own_findings(rules[0]))
    ]
    return sorted(defects, key=gravity)


def gravity(defect: Defect) -> tuple[int, bool, bool, int]:
    return -len(defect.breaks), defect.level != "must", not defect.loses, -len(defect.limits)


def _by_refusal(findings: list["Finding"]) -> list[list["Finding"]]:
    """Parts that differ, and are refused in different words, are different defects."""
    groups: list[list[Finding]] = []
    for finding in (one for one in findings if one.refused_part):
        for group in groups:
            if any(_is_same_refusal(finding, other) for other in group):
                group.append(finding)
                break
        else:
            groups.append([finding])
    return groups or [findings]


def _is_same_refusal(one: "Finding", other: "Finding") -> bool:
    return one.refused_part == other.refused_part or _words(one.actual) == _words(other.actual)


def _defect(rules: list["RuleResult"], findings: list["Finding"], clients: Sequence["Readiness"]) -> Defect:
    cause, ids = rules[0], [rule.id for rule in rules]
    entry, broad = entry_for(cause.id), _broad_among(ids)
    alike = sum(entry_for(rule_id).title == entry.title for rule_id in ids)
    breaks = [client.name for client in clients if set(ids) & set(client.broken_by)]
    limited = [client.name for client in clients if set(ids) & set(client.limited_by)]
    limits = [name for name in limited if name not in breaks]
    loses = next((rule.loses for rule in rules if rule.loses), None)
    level = "must" if any(rule.level.fails_run(strict=False) for rule in rules) else "should"
    lesser = "may mislead an application" if cause.area == "client" else "differs from the real API"
    title = _refusal_of(findings) or (alike > 1 and entry.title_of_several) or title_of(cause)
    return Defect(
        title=broad.title if broad else title,
        rules=ids,
        level=level,
        harm=_harm(breaks, limits, loses, level, len(clients), lesser),
        breaks=breaks,
        limits=limits,
        loses=loses,
        fix=(broad or entry).fix or "Do as the rule says.",
        finding=findings[0],
    )


def _harm(
    breaks: list[str], limits: list[str], loses: str | None, level: str, client_count: int, lesser: str
) -> str:
    def who(names: list[str]) -> str:
        return "every client" if len(names) == client_count > 1 else listed(names)

    parts = [
        *([f"breaks {who(breaks)}"] if breaks else []),
        *([f"loses {loses}"] if loses else []),
        *([f"limits {who(limits)}"] if limits else []),
    ]
    usual = "harms programs that rely on it" if level == "must" else lesser
    sentence = "; ".join(parts) or usual
    return f"{sentence[0].upper()}{sentence[1:]}."


def case_of(exchange_id: str) -> str:
    return exchange_id.rpartition("#")[0] or exchange_id


def _words(error: str) -> str:
    """Without numbers, which point into the request, or a last word that was cut."""
    return " ".join(re.findall(r"[^\W\d]+", re.sub(r"\w*\.\.\.$", "", error)))


class _Links:
    """Which failed rule is the cause of which."""

    def __init__(self, rules: list["RuleResult"], unstreamed: Collection[str]) -> None:
        self._broad = _broad_among({rule.id for rule in rules})
        rules = [rule for rule in rules if not entry_for(rule.id).is_setting or self._broad_cause(rule)]
        self._rules, self._unstreamed = rules, unstreamed
        self._samples = {rule.id: list(islice(rule.findings, _SAMPLE)) for rule in rules}
        sampled = {case_of(finding.exchange) for sample in self._samples.values() for finding in sample}
        self._exchanges = {
            rule.id: {finding.exchange for finding in rule.findings if case_of(finding.exchange) in sampled}
            for rule in rules
        }
        self._cases = {rule_id: set(map(case_of, found)) for rule_id, found in self._exchanges.items()}
        self._refusals = {
            rule.id: {_words(one.actual.partition(": ")[2]) for one in self._samples[rule.id]}
            for rule in rules
            if rule.area == "accepts"
        }
        self._parts = {
            rule.id: {one.refused_part for one in self._samples[rule.id] if one.refused_part}
            for rule in rules
        }
        self._causes: dict[str, RuleResult] = {}
        # Last first, so that of two rules that name each other, the earlier is the cause.
        for rule in reversed(rules):
            if cause := next((one for one in self._candidates(rule) if self._root(one) is not rule), None):
                self._causes[rule.id] = cause

    def groups(self) -> Iterator[list["RuleResult"]]:
        for root in self._rules:
            if root.id not in self._causes:
                yield [root, *(rule for rule in self._rules if rule is not root and self._root(rule) is root)]

    def own_findings(self, rule: "RuleResult") -> list["Finding"]:
        """Those that no other defect explains, if there are such."""
        explanations = zip(self._samples[rule.id], self._explanations(rule), strict=True)
        return [finding for finding, causes in explanations if not causes] or [rule.findings[0]]

    def _root(self, rule: "RuleResult") -> "RuleResult":
        while rule.id in self._causes:
            rule = self._causes[rule.id]
        return rule

    def _broad_cause(self, rule: "RuleResult") -> list[str]:
        return self._broad.shown_by[:1] if self._broad and self._broad.covers(rule.id) else []

    def _candidates(self, rule: "RuleResult") -> Iterator["RuleResult"]:
        yield from self._matching(self._broad_cause(rule), rule)
        if all(explanations := list(self._explanations(rule))):
            shares = Counter(cause.id for causes in explanations for cause in causes)
            causes = [cause for cause in self._rules if shares[cause.id]]
            causes.sort(key=lambda cause: (*_unlikeness(cause, rule), -shares[cause.id]))
            # A quirk is staged in one case, so it hardly explains what fails in others too.
            yield from sorted(
                causes, key=lambda one: one.area == "quirk" and shares[one.id] < len(explanations)
            )
        yield from self._matching(entry_for(rule.id).same_as, rule)
        yield from (cause for cause in self._before(rule) if self._coincides(cause, rule))

    def _explanations(self, rule: "RuleResult") -> Iterator[list["RuleResult"]]:
        """For each of its findings, the rules that may be its cause."""
        entry = entry_for(rule.id)
        fewest = 1 if entry.is_composite else _FEWEST_TELLING_WORDS
        refusals = [
            (cause, words)
            for cause in self._before(rule)
            for words in self._refusals.get(cause.id, ())
            if len(words.split()) >= fewest
        ]
        named = list(self._matching(entry.caused_by, rule))
        pervasive = [cause for cause in named if entry_for(cause.id).is_pervasive]
        for finding in self._samples[rule.id]:
            case, said = case_of(finding.exchange), _words(finding.actual) if refusals else ""
            yield (
                [cause for cause in self._before(rule) if finding.refused_part in self._parts[cause.id]]
                or [cause for cause, words in refusals if words in said and self._may_be_of(cause, finding)]
                or [cause for cause in named if case in self._cases[cause.id]]
                or [
                    one
                    for one in pervasive
                    if one.area != "stream" or finding.exchange not in self._unstreamed
                ]
            )

    def _may_be_of(self, cause: "RuleResult", finding: "Finding") -> bool:
        """Where experiment has told two parts apart, only telling words join them."""
        is_told_apart = finding.refused_part and self._parts[cause.id]
        return not is_told_apart or len(_words(finding.actual).split()) > _FEWEST_TELLING_WORDS

    def _before(self, rule: "RuleResult") -> list["RuleResult"]:
        return list(takewhile(lambda other: other is not rule, self._rules))

    def _matching(self, patterns: Iterable[str], effect: "RuleResult") -> Iterator["RuleResult"]:
        for pattern in patterns:
            yield from (rule for rule in self._rules if rule is not effect and fnmatchcase(rule.id, pattern))

    def _coincides(self, cause: "RuleResult", rule: "RuleResult") -> bool:
        are_rare = all(one.held >= _RARE * len(one.findings) for one in (cause, rule))
        return are_rare and all(one.exchange in self._exchanges[cause.id] for one in self._samples[rule.id])


def _unlikeness(cause: "RuleResult", effect: "RuleResult") -> tuple[bool, bool]:
    """The likelier cause is as grave as the effect, and breaks the same client."""
    is_lesser = effect.level.fails_run(strict=False) and not cause.level.fails_run(strict=False)
    return is_lesser, set(cause.breaks).isdisjoint(effect.breaks)
