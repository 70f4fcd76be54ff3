"""From a prepared request and the state of a mock to the reply."""

from dataclasses import replace

from msgconform.mock_server.api.generation.compose import compose_reply
from msgconform.mock_server.api.generation.preparation import Prepared
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.work import Computation
from msgconform.mock_server.model.draft import Author
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.mock_state import MockState


def generate(
    prepared: Prepared,
    state: MockState,
    ids: IdSource,
    author: Author,
    *,
    service_tier: str = "standard",
    cache_scope: str = "",
) -> Computation[Reply]:
    request, prompt = prepared.request, prepared.prompt
    scoped = replace(prompt, model=prompt.model + cache_scope) if cache_scope else prompt
    charged, kept = state.prompt_cache.look_up(scoped, request.model.min_cache_tokens)
    # With the salt, a restarted mock does not reuse the ids in a history that it wrote earlier.
    ids = ids.salted(request.fingerprint)
    reply = yield from compose_reply(prepared, charged, state.settings.seed, ids, service_tier, author)
    # Only now, since composing may still refuse the request.
    if kept:
        state.prompt_cache.keep(kept)
    if (asked := request.body.get("diagnostics")) is not None:
        reply.diagnostics = state.cache_diagnostics.diagnose(
            prompt, asked.get("previous_message_id"), reply.id
        )
    return reply
