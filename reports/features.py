"""What a server can do, feature by feature: whether it takes the request, and whether it then acts on it."""

from dataclasses import dataclass
from enum import StrEnum
from fnmatch import fnmatchcase

from msgconform.reports.result import Level, Result, RuleResult, Status


class Support(StrEnum):
    WORKS = "works"
    LIMITED = "works with limits"
    PARTLY_VERIFIED = "partly verified"
    BROKEN = "broken"
    REFUSED = "refused"
    UNSUPPORTED = "unsupported"
    UNVERIFIED = "not verified"
    UNTESTED = "not tested"


@dataclass(frozen=True)
class Feature:
    """Each field but the name holds rule ids or patterns, with spaces between."""

    name: str
    accepted_by: str
    # All of these must pass for the feature to work; one that fails breaks it, whatever its level.
    proved_by: str
    # A must rule among these breaks it; a should rule limits it.
    details: str = ""


FEATURES = (
    Feature(
        "Messages",
        "accepts.plain-message",
        "message.shape stop.reason-present",
        "message.* http.json-* http.utf8 stop.reason-known accepts.text-blocks prompt.text-blocks-arrive",
    ),
    Feature(
        "Streaming",
        "accepts.streaming",
        "http.stream-body stream.ends-with-message-stop",
        "stream.* sse.* http.stream-* timing.* accepts.concurrency",
    ),
    Feature(
        "System prompts",
        "accepts.system-string accepts.system-blocks",
        "prompt.system-arrives",
    ),
    Feature("System messages", "accepts.system-role", "prompt.system-role-arrives"),
    Feature(
        "Conversations",
        "accepts.history",
        "prompt.history-arrives",
        "accepts.same-role-twice accepts.own-reply prompt.same-role-arrives",
    ),
    Feature("Prefill", "accepts.prefill", "message.prefill-not-repeated"),
    Feature(
        "Stop sequences",
        "accepts.stop-sequences",
        "stop.sequence-honoured stop.sequence-reported",
        "stop.sequence-named stop.near-miss-keeps-text",
    ),
    Feature(
        "Output limit",
        "",
        "stop.max-tokens-honoured stop.max-tokens-reported",
        "stop.max-tokens-reached accepts.*-max-tokens accepts.one-token",
    ),
    Feature(
        "Tool use",
        "accepts.tools accepts.tool-results",
        "tool.call-shape prompt.tools-arrive prompt.tool-result-arrives",
        "tool.id-* tool.name-declared tool.input-* tool.no-markup-in-text tool.values-keep-types "
        "tool.strings-survive stop.pending-call-reported accepts.tool-round-trip accepts.tool-choice-auto "
        "accepts.tool-schemas accepts.many-tools prompt.tool-schema-arrives prompt.tool-input-arrives "
        "prompt.text-beside-* prompt.error-flag-arrives prompt.deferred-tool-arrives",
    ),
    Feature("Forced tool choice", "accepts.tool-choice-forced", "tool.choice-forced"),
    Feature("Tool choice none", "accepts.tool-choice-none", "tool.choice-none"),
    Feature("One call at a time", "accepts.parallel-tools-off", "tool.parallel-off"),
    Feature("Strict tools", "accepts.strict-tools", "tool.strict-input"),
    Feature("Structured output", "accepts.structured-output", "output.is-json output.fits-schema"),
    Feature(
        "Thinking",
        "accepts.thinking",
        "thinking.delivered thinking.signature",
        "thinking.* accepts.thinking-* accepts.adaptive-thinking prompt.thinking-arrives",
    ),
    Feature("Images", "accepts.images", "prompt.image-arrives", "prompt.tool-result-image-arrives"),
    Feature(
        "Documents", "accepts.documents", "prompt.document-arrives", "prompt.tool-result-document-arrives"
    ),
    Feature("PDFs", "accepts.pdfs", "prompt.pdf-arrives"),
    Feature("Search results", "accepts.search-results", "prompt.search-result-arrives"),
    Feature("Citations", "accepts.citations", "citation.points-at-text", "citation.*"),
    Feature(
        "Prompt caching",
        "accepts.cache-control",
        "cache.hit-reported",
        "cache.* accepts.long-cache accepts.automatic-caching accepts.tool-cache-control",
    ),
    Feature("Usage", "", "usage.input-counted usage.output-counted", "usage.*"),
    Feature("Token counting", "accepts.count-tokens", "count.shape count.matches-usage"),
    Feature("Errors", "", "error.envelope", "error.* auth.*"),
    Feature("Context overflow", "", "overflow.not-truncated", "overflow.*"),
    Feature("Model list", "accepts.model-list", "models.list-shape", "models.* accepts.model-lookup"),
    Feature("Files", "accepts.files", "file.shape prompt.file-arrives", "file.* accepts.file-sources"),
    Feature("Batches", "accepts.batches", "batch.shape batch.results-complete", "batch.*"),
    Feature(
        "Server tools",
        "accepts.web-search accepts.web-fetch accepts.code-execution accepts.tool-search",
        "hosted.runs-on-server hosted.result-follows-call",
        "hosted.* prompt.web-search-arrives",
    ),
)
GATEWAY_FEATURES = (
    Feature("Requests arrive whole", "", "forward.text forward.tools forward.tool-results", "forward.*"),
    Feature("Replies arrive whole", "", "relay.text relay.tool-calls relay.stop-reason", "relay.*"),
    Feature("Awkward backends", "", "quirk.byte-by-byte quirk.empty-deltas", "quirk.*"),
    Feature("Failing backends", "", "failure.never-success failure.retry-kept", "failure.*"),
    Feature("Events pass as they come", "", "flow.text", "flow.*"),
)


@dataclass(frozen=True)
class FeatureRow:
    name: str
    support: Support
    # The rules that give it this standing.
    rules: list[RuleResult]


def feature_rows(result: Result) -> list[FeatureRow]:
    if result.subject.is_client:
        return []
    """Waivers are ignored: a known failure is still one to whoever uses the feature."""
    features = (*GATEWAY_FEATURES, *FEATURES) if result.gateway else FEATURES
    return [FeatureRow(feature.name, *_standing(feature, result)) for feature in features]


def _standing(feature: Feature, result: Result) -> tuple[Support, list[RuleResult]]:
    accepts, proofs, details = (
        [rule for pattern in patterns.split() for rule in result.rules if fnmatchcase(rule.id, pattern)]
        for patterns in (feature.accepted_by, feature.proved_by, feature.details)
    )
    details = [rule for rule in details if rule.level is not Level.INFO and rule not in proofs]
    refusals = [rule for rule in accepts if rule.is_broken]
    if refusals and not any(rule.held for rule in accepts):
        return Support.REFUSED, refusals
    if accepts and all(rule.status is Status.UNSUPPORTED for rule in accepts):
        return Support.UNSUPPORTED, accepts
    grave = [*proofs, *(rule for rule in details if rule.level is Level.MUST)]
    if broken := refusals + [rule for rule in grave if rule.is_broken]:
        return Support.BROKEN, broken
    unproved = [rule for rule in proofs if rule.status is not Status.PASS]
    limits = [rule for rule in accepts if rule.status is Status.UNSUPPORTED]
    limits += [rule for rule in details if rule.is_broken]
    if proofs and not unproved:
        if limits:
            return Support.LIMITED, limits
        unjudged = [rule for rule in (*accepts, *details) if _is_unjudged_must(rule)]
        return (Support.PARTLY_VERIFIED, unjudged) if unjudged else (Support.WORKS, proofs)
    if any(rule.status is Status.PASS for rule in accepts + proofs):
        return Support.UNVERIFIED, unproved
    lacking = [rule for rule in accepts + proofs if rule.status is Status.UNSUPPORTED]
    return (Support.UNSUPPORTED, lacking) if lacking else (Support.UNTESTED, unproved)


def _is_unjudged_must(rule: RuleResult) -> bool:
    # Such a rule needs a server that misbehaves, so no run against a healthy one could judge it.
    is_out_of_reach = (rule.reason or "").startswith("needs a server ")
    is_unjudged = rule.status in (Status.INCONCLUSIVE, Status.SKIPPED)
    return rule.level is Level.MUST and is_unjudged and not is_out_of_reach
