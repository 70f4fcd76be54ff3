"""Lets a cue answer one request of a batch."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from msgconform.mock_server.api.exchange import ItemWriter
from msgconform.mock_server.behaviours.scripts.content import ScriptedDrafter, with_scripted_fields
from msgconform.mock_server.behaviours.scripts.delivery import cued_error
from msgconform.mock_server.behaviours.scripts.matching import RequestFacts
from msgconform.mock_server.behaviours.scripts.store import ScriptStore
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.state.mock_state import MockState


def cue_batch_item(
    store: ScriptStore,
    state: MockState,
    headers: Mapping[str, str],
    session: str | None,
    writer: ItemWriter,
    request: Request,
) -> ItemWriter:
    """An item has no connection of its own, so whatever would lose its reply makes it `errored`."""
    if (taken := store.take(RequestFacts("messages", headers, request), session)) is None:
        return writer
    step = taken[1].compute(request.body) if taken[1].compute else taken[1]
    if step.error_after is not None or (step.status or 0) >= 400:
        raise cued_error(step)
    if step.replaces_response or step.cut_after is not None:
        raise cued_error(replace(step, status=500))
    author = partial(ScriptedDrafter, step, state.warn_once) if step.has_content else writer.author
    return ItemWriter(author, partial(with_scripted_fields, step=step))
