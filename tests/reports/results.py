"""Small results, written out rather than run."""

import json

from msgconform.reports.result import (
    Drift,
    Evidence,
    Finding,
    Fitness,
    Level,
    Readiness,
    Result,
    RuleResult,
    Status,
    Subject,
    TimedEvent,
    Totals,
)

HOSTILE = (
    "</pre></code></details><script>alert(1)</script><img src=x onerror=alert(1)>\n\n# big\n```\n"
    "![x](http://127.0.0.1/x) | \\| \\\\| `` ` **b** @all ]]> &amp; \x1b]0;title\x07\x00\ufffe\ud800\u202e"
    "'\"$(touch x)`touch y`"
)


def rule(rule_id, status="pass", level="must", *, text="something else", times=1, held=None):
    findings = [Finding(f"case::one#{n + 1}", "event 20", 20, "a stop", text) for n in range(times)]
    return RuleResult(
        id=rule_id,
        level=Level(level),
        status=Status(status),
        summary=f"What {rule_id} asks.",
        evidence="the reference",
        breaks=["Claude Code"],
        reason=None if status in ("pass", "fail") else text,
        held=int(status == "pass") if held is None else held,
        findings=findings if status == "fail" else [],
        waived=findings if status == "waived" else [],
    )


def result(*rules, text="plain", **fields):
    exchange = Evidence(
        id="case::one#1",
        curl=f"curl {text}",
        request={"method": "POST", "path": f"/{text}", "headers": {text: text}, "body": json.dumps([text])},
        response={"status": 200, "headers": {text: text}, "body": text},
        fault=text,
        first_byte_seconds=0.25,
        seconds=4.0,
        events=[TimedEvent(f"kind-{n} {text}", text, n / 10) for n in range(1, 41)],
    )
    broken = [one.id for one in rules if one.is_broken and one.level is Level.MUST]
    client = Readiness("claude-code", "Claude Code", Fitness("breaks" if broken else "works"), broken, [], [])
    usual = {
        "version": "0.1.0",
        "started": "2026-01-02T03:04:05Z",
        "seconds": 9.5,
        "subject": Subject("target", f"http://127.0.0.1:1/{text}", text),
        "profile": text,
        "strict": False,
        "diagnosis": None,
        "totals": Totals(3, 0, 1200, 34),
        "rules": list(rules),
        "exchanges": [exchange],
        "clients": [client],
    }
    return Result(**usual | fields)


def mixed(text="plain", **fields):
    """A rule of each status."""
    return result(
        rule("stream.block-stopped", "fail", text=text),
        rule("refuses.unknown-role", "fail", "should", text=text),
        *(rule(f"tool.{status}", status, text=text) for status in Status if status != "fail"),
        text=text,
        **fields,
    )


def hostile():
    return mixed(HOSTILE, diagnosis=HOSTILE, drifts=[Drift("tool.pass", HOSTILE)])
