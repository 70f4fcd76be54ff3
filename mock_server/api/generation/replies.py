"""From a validated request and the state of a mock to the reply, or to its token count."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from msgconform.mock_server.api.generation.compose import compose_reply
from msgconform.mock_server.api.generation.plain import Plain, plain_reply
from msgconform.mock_server.api.generation.preparation import Alteration, Prepared, prepare
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.draft import Author, Drafter
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.mock_state import MockState
from msgconform.mock_server.state.rate_limits import RateLimiter


def serve(
    request: Request,
    state: MockState,
    rate_limiter: RateLimiter,
    ids: IdSource,
    *,
    cache_scope: str,
    plain: Plain | None = None,
    alter: Alteration | None = None,
    revise: Callable[[Reply], Reply] | None = None,
    author: Author = Drafter,
) -> tuple[Reply, Mapping[str, str]]:
    """The reply to a client, and the headers that report its rate limits."""
    rate_limiter.admit()
    if plain:
        reply = plain_reply(plain, request, ids)
    else:
        reply = generate(request, state, ids, alter=alter, author=author, cache_scope=cache_scope)
    if revise:
        reply = revise(reply)
    state.threads.remember(request, reply)
    return reply, rate_limiter.charge(reply.usage)


def generate(
    request: Request,
    state: MockState,
    ids: IdSource,
    service_tier: str = "standard",
    alter: Alteration | None = None,
    author: Author = Drafter,
    cache_scope: str = "",
) -> Reply:
    """Raises `ApiError` for what only generation can find, such as a prompt that is too long."""
    prepared = prepare_within_window(request, alter)
    prompt = prepared.prompt
    scoped = replace(prompt, model=prompt.model + cache_scope) if cache_scope else prompt
    charged, kept = state.prompt_cache.look_up(scoped, request.model.min_cache_tokens)
    # With the salt, a restarted mock does not reuse the ids in a history that it wrote earlier.
    ids = ids.salted(prepared.request.fingerprint)
    reply = compose_reply(prepared, charged, state.settings.seed, ids, service_tier, author)
    # Only now, since composing may be abandoned and started again on a thread.
    if kept:
        state.prompt_cache.keep(kept)
    if (asked := request.body.get("diagnostics")) is None:
        return reply
    diagnostics = state.cache_diagnostics.diagnose(prompt, asked.get("previous_message_id"), reply.id)
    return replace(reply, diagnostics=diagnostics)


def prepare_within_window(request: Request, alter: Alteration | None) -> Prepared:
    prepared = prepare(request, alter)
    tokens, window = prepared.prompt.tokens, request.model.max_input_tokens
    if tokens > window:
        raise ApiError(f"prompt is too long: {tokens} tokens > {window} maximum")
    return prepared


def token_count(request: Request, alter: Alteration | None = None) -> Json:
    prepared = prepare(request, alter)
    count: Json = {"input_tokens": prepared.prompt.tokens}
    if prepared.applied_edits is not None:
        cleared = sum(edit["cleared_input_tokens"] for edit in prepared.applied_edits)
        count["context_management"] = {"original_input_tokens": prepared.prompt.tokens + cleared}
    return count
