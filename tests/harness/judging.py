"""Judges exchanges that were not sent by a case."""

from msgconform._common.recording import Recording, Request, Response
from msgconform.harness.judge import Outcome, judge
from msgconform.harness.offline import judge_recording
from msgconform.harness.rules import RULES
from msgconform.harness.seen import Seen
from msgconform.harness.tally import Tally
from msgconform.reports.result import Subject


def result_of(exchanges):
    seen = {}
    for exchange in exchanges:
        seen[exchange.id] = Seen(exchange, [seen[name] for name in exchange.probe.against])
    tally = Tally(Subject("target", "fixture"))
    tally.add(Outcome([judge(one) for one in seen.values()]))
    return tally.result()


def with_status(result, status):
    return {rule.id for rule in result.rules if rule.status == status}


def broken_musts(request_body, response_body):
    request = Request("POST", "/v1/messages", {}, request_body)
    judgement = judge_recording(Recording("one", request, Response(200, {}, response_body)))
    return [rule_id for rule_id in judgement.broken if RULES[rule_id].level == "must"]
