"""Sentences and selections that every report shares."""

from msgconform._common.text import counted
from msgconform.reports.result import Finding, Fitness, Level, Result, RuleResult, Status

MOST_EXAMPLES = 3


def verdict(result: Result) -> str:
    if client := result.target_readiness:
        outcome = ("PASSED", "FAILED", "INCOMPLETE")[result.exit_code]
        fitness = f"is {client.fitness}" if client.fitness is Fitness.UNKNOWN else client.fitness
        changes = f"; {counted(len(result.drifts), 'change')} from the baseline" if result.drifts else ""
        return f"{outcome}: {client.name} {fitness}{changes}"
    if decisive := result.decisive_failures:
        kind = "must or should rule" if result.strict else "must rule"
        return f"FAILED: {counted(len(decisive), kind)} broken" + (
            ", run incomplete" if result.diagnosis else ""
        )
    if result.diagnosis:
        return "INCOMPLETE"
    if result.drifts:
        return f"FAILED: {counted(len(result.drifts), 'change')} from the baseline"
    counts = result.counts()
    caveats = [
        (counts[Level.MUST][Status.WAIVED], "must rule", "waived"),
        (counts[Level.SHOULD][Status.FAIL], "should rule", "broken"),
        (
            counts[Level.MUST][Status.INCONCLUSIVE] + counts[Level.MUST][Status.SKIPPED],
            "must rule",
            "not judged",
        ),
    ]
    return "; ".join(
        ["PASSED: no must rule failed", *(f"{counted(n, noun)} {how}" for n, noun, how in caveats if n)]
    )


def spending(result: Result) -> str:
    totals = result.totals
    tokens = f"{totals.input_tokens:,} input and {totals.output_tokens:,} output tokens"
    if result.subject.kind == "target":
        requests = counted(totals.exchanges, "request")
        return f"{requests} in {result.seconds:.1f} s; {tokens} spent, by the target's count"
    unjudged = f" ({totals.unjudged:,} to which no rule applies)" if totals.unjudged else ""
    other = f"; {totals.other_traffic:,} skipped as other traffic" if totals.other_traffic else ""
    exchanges = counted(totals.exchanges, "exchange")
    return f"{exchanges}{unjudged} in {result.seconds:.1f} s, holding {tokens}{other}"


def examples(rule: RuleResult) -> list[Finding]:
    """The first finding, then a few that expect something else; counts and values aside."""
    by_kind: dict[str, Finding] = {}
    for finding in rule.findings:
        by_kind.setdefault("".join(filter(str.isalpha, finding.expected.partition(", since")[0])), finding)
    return list(by_kind.values())[:MOST_EXAMPLES]


def frequency(rule: RuleResult) -> str:
    return (
        f"{len(rule.findings):,} of {counted(len(rule.findings) + len(rule.waived) + rule.held, 'exchange')}"
    )
