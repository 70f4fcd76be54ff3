"""Sentences and selections that every report shares."""

from collections.abc import Sequence
from statistics import median

from msgconform._common.text import counted, listed, shell_word
from msgconform.reports.defects import Defect, case_of, entry_for, title_of
from msgconform.reports.result import (
    THE_KEY,
    Evidence,
    Finding,
    Fitness,
    Level,
    Readiness,
    Result,
    RuleResult,
    Status,
)
from msgconform.reports.side_by_side import in_columns

MOST_EXAMPLES = 3
LONGEST_CURL = 4000


def verdict(result: Result) -> str:
    if not result.selection:
        return _outcome(result)
    if result.passed:
        return f"PARTIAL RUN {_outcome(result)}; selected: {result.selection}"
    return f"{_outcome(result)}; partial run, selected: {result.selection}"


def _outcome(result: Result) -> str:
    if client := result.target_readiness:
        outcome = ("PASSED", "FAILED", "INCOMPLETE")[result.exit_code]
        fitness = f"is {client.fitness}" if client.fitness is Fitness.UNKNOWN else client.fitness
        changes = f"; {counted(len(result.drifts), 'change')} from the baseline" if result.drifts else ""
        return f"{outcome}: {client.name} {fitness}{changes}"
    incomplete = ", run incomplete" if result.diagnosis else ""
    if decisive := result.decisive_failures:
        kind = "must or should rule" if result.strict else "must rule"
        ids = {rule.id for rule in decisive}
        defects = sum(not ids.isdisjoint(defect.rules) for defect in result.defects)
        causes = (
            f" by {counted(defects, 'defect')}"
            if 0 < defects < len(ids) and not settings_in_the_way(result)
            else ""
        )
        return f"FAILED: {counted(len(ids), kind)} broken{causes}{incomplete}"
    if names := [client.name for client in result.seen_to_break]:
        return f"FAILED: the real {listed(names)} {'break' if len(names) > 1 else 'breaks'}{incomplete}"
    if result.diagnosis:
        return "INCOMPLETE"
    if result.drifts:
        return f"FAILED: {counted(len(result.drifts), 'change')} from the baseline"
    counts = result.counts()
    caveats = [
        (counts[Level.MUST][Status.WAIVED], "must rule", "waived"),
        (counts[Level.SHOULD][Status.FAIL], "should rule", "broken"),
    ]
    return "; ".join(
        ["PASSED: no must rule failed", *(f"{counted(n, noun)} {how}" for n, noun, how in caveats if n)]
    )


def coverage(result: Result) -> str:
    """The one count of how much was judged."""
    must = result.counts()[Level.MUST]
    total = sum(must.values())
    return f"{total - must[Status.INCONCLUSIVE] - must[Status.SKIPPED]} of {total} must rules judged"


def basis(client: Readiness) -> str:
    return "observed" if client.observed else "predicted"


def reason(result: Result, client: Readiness) -> str:
    """Each reason is spelt out once, for the first client that has it."""
    first = next(
        one for one in result.clients if (one.fitness, one.reason) == (client.fitness, client.reason)
    )
    return f"For the same reason as {first.name}." if client.reason and first is not client else client.reason


def settings_in_the_way(result: Result) -> list[str]:
    """Failures that come from how the server was started, which are no defects."""
    explained = {rule_id for defect in result.defects for rule_id in defect.rules}
    return [
        f"{title_of(rule)}: it needs {rule.findings[0].expected}."
        for rule in result.rules
        if rule.findings and entry_for(rule.id).is_setting and rule.id not in explained
    ]


def rerun(result: Result, defect: Defect) -> str | None:
    """The option that runs just the cases of this defect again."""
    if result.subject.is_client:
        return f"-k {shell_word(case_of(defect.finding.exchange))}"
    return f"-k {shell_word(defect.rules[0])}" if result.subject.kind == "target" else None


def update_option(result: Result) -> str:
    return "--update-baseline" if result.subject.is_client else "--target-update-baseline"


def unsupported_by_client(result: Result) -> list[str]:
    """A client has no table of features, which would say what it lacks."""
    return [rule.id for rule in result.rules if rule.area == "client" and rule.status is Status.UNSUPPORTED]


def spending(result: Result) -> str:
    totals = result.totals
    if result.subject.is_client:
        return f"{counted(len(result.cases or ()), 'scenario')} in {result.seconds:.1f} s"
    tokens = f"{totals.input_tokens:,} input and {totals.output_tokens:,} output tokens"
    if result.subject.kind == "target":
        requests = counted(totals.exchanges, "request")
        return f"{requests} in {result.seconds:.1f} s; {tokens}, by the target's count"
    unjudged = f" ({totals.unjudged:,} to which no rule applies)" if totals.unjudged else ""
    other = f"; {totals.other_traffic:,} skipped as other traffic" if totals.other_traffic else ""
    other += f"; {counted(totals.other_files, 'unrelated file')} skipped" if totals.other_files else ""
    exchanges = counted(totals.exchanges, "exchange")
    return f"{exchanges}{unjudged} in {result.seconds:.1f} s, holding {tokens}{other}"


def examples(rule: RuleResult) -> list[Finding]:
    """The first finding, then a few that expect something else; counts and values aside."""
    by_kind: dict[str, Finding] = {}
    for finding in rule.findings or rule.waived:
        by_kind.setdefault("".join(filter(str.isalpha, finding.expected.partition(", since")[0])), finding)
        if len(by_kind) == MOST_EXAMPLES:
            break
    return list(by_kind.values())


def frequency(rule: RuleResult) -> str:
    exercised = len(rule.findings) + len(rule.waived) + rule.held
    return f"{len(rule.findings or rule.waived):,} of {counted(exercised, unit(rule))}"


def unit(rule: RuleResult) -> str:
    """What a rule is judged in."""
    return "scenario" if rule.area == "client" else "exchange"


def latency(result: Result) -> str | None:
    first_bytes = [one.first_byte_seconds for one in result.exchanges if one.first_byte_seconds is not None]
    wholes = [one.seconds for one in result.exchanges if one.seconds is not None]
    if not (first_bytes and wholes):
        return None
    return (
        f"median {duration(median(first_bytes))} to the first byte and {duration(median(wholes))} to the "
        f"last; slowest {duration(max(wholes))}"
    )


def gateway_latency(result: Result) -> str | None:
    if not (gateway := result.gateway) or not gateway["added_seconds"]:
        return None
    first, last = (
        f"{times['median'] * 1000:.1f} ms to the {byte} byte (95th percentile {times['p95'] * 1000:.1f} ms)"
        for byte, times in (
            ("first", gateway["added_first_byte_seconds"]),
            ("last", gateway["added_seconds"]),
        )
    )
    return f"before a {gateway['api']} backend, the gateway adds a median of {first} and {last}"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def score(result: Result, level: Level) -> str:
    """Out of every rule of the level, so that running fewer cases never raises it."""
    row = result.counts()[level]
    return f"{row[Status.PASS]} of {sum(row.values())}"


def grounds(client: Readiness) -> list[tuple[str, list[str]]]:
    """The rules behind a client's standing, gravest first."""
    kinds = [
        ("broken by", client.broken_by),
        ("limited by", client.limited_by),
        ("not judged", client.not_judged),
    ]
    return [(label, ids) for label, ids in kinds if ids]


def first_few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def backend_command(evidence: Evidence) -> str | None:
    """curl alone would find the backend gone. A result of version 0.1.0 has no such command."""
    command = (evidence.backend or {}).get("command")
    return f"{command}  # in a terminal of its own" if command else None


def rerun_advice(evidence: Evidence) -> str:
    return f"# run the same command with -k {shell_word(case_of(evidence.id))}"


def shows_both_requests(rule: RuleResult, evidence: Evidence | None) -> bool:
    return bool(evidence and evidence.backend and evidence.curl and rule.area == "forward")


def short_curls(result: Result, finding: Finding) -> list[str]:
    """For places where a long line would bury the rest."""
    exchanges = result.exchanges_behind(finding)
    if result.subject.is_client:
        return [one.curl for one in exchanges[-1:]]
    lines = []
    if exchanges and exchanges[-1].backend:
        if not (command := backend_command(exchanges[-1])):
            return [rerun_advice(exchanges[-1])]
        # The earlier exchanges had other answers, and the last request holds what it needs of them.
        exchanges, lines = exchanges[-1:], [command]
    too_long = "# a long curl line: see result.json"
    lines += [one.curl if len(one.curl) <= LONGEST_CURL else too_long for one in exchanges if one.curl]
    variables = {name: about for one in exchanges for name, about in one.variables.items()}
    # The key's variable is the one that the user set for the run.
    return lines + [f"# ${name} is {about}" for name, about in variables.items() if about != THE_KEY]


def describe(finding: Finding) -> list[str]:
    return [
        f"where     {finding.exchange}: {finding.where}",
        f"expected  {finding.expected}",
        f"actual    {finding.actual}",
    ]


def shown(rule: RuleResult, finding: Finding, result: Result) -> list[str]:
    """One finding and how to repeat it, in plain lines, which are not yet safe to print."""
    lines = describe(finding)
    if (evidence := result.evidence_for(finding)) and shows_both_requests(rule, evidence):
        lines += [f"        {line}" for line in in_columns(evidence, finding)]
    if rule.level is not Level.INFO:
        lines += [f"repeat    {curl}" for curl in short_curls(result, finding)]
    return lines


def account(rule: RuleResult, result: Result) -> list[str]:
    """A broken rule in plain lines, which are not yet safe to print."""
    if not (findings := examples(rule)):
        return []
    return [
        *shown(rule, findings[0], result),
        *(f"also      {one.exchange}: expected {one.expected}; actual {one.actual}" for one in findings[1:]),
        *([] if result.subject.is_client else [f"breaks    {', '.join(rule.breaks) or 'no known client'}"]),
        *([f"loses     {rule.loses}"] if rule.loses else []),
    ]
