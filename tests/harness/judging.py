"""Short ways to a result: from stored exchanges, or from some cases against a server."""

import json
from fnmatch import fnmatchcase

from msgconform._backend import running_backend
from msgconform._common.recording import Request, Response
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange
from msgconform.harness.rules import RULES
from msgconform.harness.run.case_runner import CRASHED
from msgconform.harness.run.driver import run_cases, select, suite_for
from msgconform.harness.target.settings import read_settings
from msgconform.harness.verdicts.judge import Outcome, judge, verdicts_on
from msgconform.harness.verdicts.profile import Profile
from msgconform.harness.verdicts.tally import Tally
from msgconform.reports.result import Subject
from tests.harness.servers import MODEL, Call, relay


def result_of(exchanges, enabled=()):
    """A rule that is off by default is judged only if it is among `enabled`."""
    profile = Profile(enabled=frozenset(enabled))
    parsed = {}
    for exchange in exchanges:
        parsed[exchange.id] = ParsedExchange(exchange, [parsed[name] for name in exchange.intent.against])
    tally = Tally(Subject("target", "fixture"))
    tally.add(Outcome([profile.apply(judge(one)) for one in parsed.values()]))
    return tally.result()


def run(url, *patterns, model=MODEL, **options):
    """The preflight, and the cases whose ids match."""
    settings = read_settings(url, model=model, **options)
    suite = select(suite_for(settings), ["all"] if patterns != ("*",) else [])
    cases = [case for case in suite if any(fnmatchcase(case.id, pattern) for pattern in patterns)]
    assert cases or not patterns
    result = run_cases(settings, cases, running_backend)
    assert CRASHED not in (result.diagnosis or ""), result.diagnosis
    return result


def with_status(result, status):
    return {rule.id for rule in result.rules if rule.status == status}


def rule_named(result, rule_id):
    return next(rule for rule in result.rules if rule.id == rule_id)


def broken_musts(request_body, response_body, also=()):
    request = Request("POST", "/v1/messages", {}, request_body)
    exchange = Exchange(
        "one", Endpoint.MESSAGES, request, Response(200, {}, response_body), is_recording=True
    )
    judgement = Profile().apply(verdicts_on(ParsedExchange(exchange)))
    return [rule_id for rule_id in judgement.broken if RULES[rule_id].level == "must" or rule_id in also]


def exchange_with(url, prompt, **fields):
    """The bodies of a request and of its response."""
    request = {"model": MODEL, "max_tokens": 200, "messages": [{"role": "user", "content": prompt}], **fields}
    headers = {"x-api-key": "any", "anthropic-version": "2023-06-01", "content-type": "application/json"}
    call = Call("POST", "/v1/messages", headers, json.dumps(request).encode())
    answer = relay(call, url)
    assert answer.status == 200, answer.body
    return call.body, answer.body
