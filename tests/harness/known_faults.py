"""Each fault of the mock: the rule that must be printed first, and any cases needed beyond the preflight."""

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import run
from tests.harness.servers import KEY, free_port

# It has every feature, where each Claude model lacks some.
FULL_MODEL = "own"
CAUGHT_BY = {
    "no-event-lines": ("sse.event-named",),
    "done-sentinel": ("sse.no-done-sentinel",),
    "event-without-data": ("sse.data-is-json", "stream::plain-text"),
    "whole-stream-buffered": ("timing.not-buffered", "timing::text"),
    "silent-tool-arguments": ("timing.tool-input-flows", "timing::tool-input"),
    "utf8-split": ("stream.characters-survive", "stream::awkward-text"),
    "stale-content-encoding": ("http.content-encoding",),
    "duplicate-message-start": ("stream.one-message-start",),
    "no-closing-events": ("stream.ends-with-message-stop",),
    "block-stop-missing": ("stream.block-stopped", "tools::call"),
    "delta-without-start": ("stream.block-started",),
    "index-reused": ("stream.block-index", "thinking::enabled"),
    "delta-type-mismatch": ("stream.delta-fits-block", "tools::parallel"),
    "blocks-overlap": ("stream.blocks-one-at-a-time", "tools::parallel"),
    "first-delta-lost": ("stream.same-content-as-unstreamed", "thinking::enabled"),
    "start-lacks-type-role": ("message.shape",),
    "stop-sequence-key-absent": ("message.stop-keys-present",),
    "empty-text-block": ("message.no-empty-text-with-calls", "tools::choice-forced"),
    "start-usage-zero": ("usage.start-counts-input",),
    "delta-usage-missing": ("usage.in-message-delta",),
    "cache-double-counted": ("cache.counts-disjoint", "cache::*"),
    "cache-hits-unreported": ("cache.hit-reported", "cache::*"),
    "count-tokens-404": ("accepts.count-tokens", "count::*"),
    "count-ignores-tools-system": ("count.matches-usage", "count::*"),
    "end-turn-with-tool-use": ("stop.pending-call-reported", "tools::call"),
    "stop-sequence-as-end-turn": ("stop.sequence-reported", "stop::sequence"),
    "stop-sequences-ignored": ("stop.sequence-honoured", "stop::sequence"),
    "streamed-input-lost": ("tool.input-delivered", "tools::call"),
    "input-not-object": ("tool.call-shape", "tools::call"),
    "delta-after-block-stop": ("stream.nothing-after-block-stop", "tools::parallel"),
    "tool-id-bad-characters": ("tool.id-format", "tools::call"),
    "tool-block-nameless": ("tool.call-shape", "tools::call"),
    "tool-markup-in-text": ("tool.no-markup-in-text", "tools::call"),
    "signature-missing": ("thinking.signature", "thinking::enabled"),
    "reasoning-dropped": ("thinking.delivered", "thinking::enabled"),
    "think-tags-in-text": ("thinking.no-tags-in-text", "tools::call"),
    "thinking-off-ignored": ("thinking.disabled-honoured", "thinking::disabled"),
    "thinking-history-dropped": ("prompt.thinking-arrives", "thinking::tool-loop"),
    "tool-result-image-dropped": ("prompt.tool-result-image-arrives", "prompt::images"),
    "is-error-dropped": ("prompt.error-flag-arrives", "prompt::tool-parts"),
    "inline-system-dropped": ("prompt.system-role-arrives", "prompt::text-parts"),
    "inline-system-hoisted": ("cache.system-role-in-place", "cache::*"),
    "billing-line-defeats-cache": ("cache.attribution-ignored", "cache::*"),
    "tool-choice-none-as-auto": ("tool.choice-none", "tools::choice-none"),
    "output-schema-dropped": ("output.is-json", "output::*"),
    "inline-system-refused": ("accepts.system-role", "requests::text-in-system-role"),
    "adaptive-thinking-refused": ("accepts.adaptive-thinking", "thinking::adaptive"),
    "new-field-refused": ("accepts.context-management", "claude_code::*"),
    "cache-control-refused": ("accepts.cache-control", "requests::cache-control"),
    "beta-query-404": ("accepts.beta-query", "requests::beta-query"),
    "system-form-refused": ("accepts.system-string",),
    "x-api-key-refused": ("accepts.x-api-key", "auth::x-api-key"),
    "unusual-tool-result-fails": ("accepts.tool-results", "requests::fields-tool-results"),
    "tool-only-turn-fails": ("accepts.tool-results", "requests::tool-results"),
    "foreign-error-envelope": ("error.envelope", "refusals::missing-max-tokens"),
    "failure-as-end-turn": ("stream.end-is-real", "stream::plain-text"),
    "failure-as-silent-eof": ("stream.ends-with-message-stop", "tools::call"),
    "client-error-as-5xx": ("overflow.is-400", "overflow::*"),
    "overflow-unrecognisable": ("overflow.wording", "overflow::*"),
    "assistant-text-beside-call-dropped": ("prompt.text-beside-call-arrives", "prompt::tool-parts"),
    "body-over-2mb-refused": ("accepts.large-body", "requests::body-forms"),
    "key-order-shuffled": ("cache.schema-order-kept", "cache::*"),
    "later-parallel-calls-dropped": ("stream.same-content-as-unstreamed", "tools::parallel"),
    "one-token-probe-refused": ("accepts.plain-message", "stop::max-tokens", "requests::fields-one-token"),
    "overflow-silently-truncated": ("prompt.long-session-arrives", "long::*"),
    "property-named-pattern-dropped": ("prompt.keyword-names-arrive", "inputs::other-layers"),
    "server-tool-refused": ("tool.predefined-recognised", "inputs::predefined-tool"),
    "tool-name-lowercased": ("tool.name-declared", "tools::long-name", "tools::values"),
    "unstreamed-calls-duplicated": ("tool.id-unique", "tools::parallel"),
}
# The front cannot see these, so the mock stands before the suite's own backend.
CAUGHT_AS_GATEWAY = {
    "disconnect-not-propagated": ("flow.hang-up", "gateway::flow-hang-up"),
    "interleaved-thinking-reordered": ("forward.order", "gateway::forward-tool-loop"),
}


def faulty_mock(slugs):
    settings = MockSettings(
        faults=tuple(slugs.split()),
        api_key=KEY,
        models=(FULL_MODEL,),
        # A cut can show only in a window that is larger than it.
        context_window=50_000 if "truncated" in slugs else 20_000,
        batch_seconds=0.1,
    )
    return running_mock(settings)


def run_against(slugs, *cases):
    with faulty_mock(slugs) as url:
        return run(url, *cases, model=FULL_MODEL)


def run_through(slug, folder, *cases):
    port = free_port()
    settings = MockSettings(
        faults=(slug,), record=folder / "traffic.jsonl", upstream=f"http://127.0.0.1:{port}"
    )
    with running_mock(settings) as url:
        return run(url, *cases, upstream=port)
