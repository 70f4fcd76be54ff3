"""Wraps a request in the step that a script or the fault header has for it."""

from dataclasses import fields, replace
from functools import partial

from msgconform.mock_server.api.exchange import Exchange, Handler, Hooks, Response, Stages
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.behaviours.faults.fault import pace_for
from msgconform.mock_server.behaviours.faults.registry import find_faults
from msgconform.mock_server.behaviours.scripts import delivery
from msgconform.mock_server.behaviours.scripts.batch_items import cue_batch_item
from msgconform.mock_server.behaviours.scripts.content import ScriptedDrafter, with_scripted_fields
from msgconform.mock_server.behaviours.scripts.fault_header import FAULT_HEADER, SETTINGS, read_fault_header
from msgconform.mock_server.behaviours.scripts.matching import RequestFacts
from msgconform.mock_server.behaviours.scripts.step import PLAIN, Step
from msgconform.mock_server.behaviours.scripts.store import ScriptStore
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.core.work import Work
from msgconform.mock_server.model.reply import Reply

HEADER_DEFAULTS = {one.name: one.default for one in fields(Step) if one.name in SETTINGS}


def with_scripts(store: ScriptStore, proceed: Handler, exchange: Exchange) -> Work[Response]:
    return CuedExchange(store, exchange).respond(proceed) if is_cued(store, exchange) else proceed(exchange)


def is_cued(store: ScriptStore, exchange: Exchange) -> bool:
    may_be = not store.is_idle or FAULT_HEADER in exchange.headers
    return may_be and exchange.route.endpoint not in ("", "control")


class CuedExchange(Stages):
    def __init__(self, store: ScriptStore, exchange: Exchange) -> None:
        self._store = store
        self._exchange = exchange
        self._step = PLAIN

    def respond(self, proceed: Handler) -> Work[Response]:
        """A request that would be refused must not use up a step, so each endpoint takes its own late."""
        exchange = self._exchange
        exchange.rate_limiter = self._store.rate_limiter(exchange.entry.session) or exchange.rate_limiter
        if exchange.route.endpoint == "messages":
            exchange.hooks = Hooks((self, *exchange.hooks))
            response = yield from proceed(exchange)
            return (
                response if self._step.replaces_response else delivery.deliver(exchange, self._step, response)
            )
        if exchange.route.endpoint == "count_tokens":
            response = yield from proceed(exchange)
            return self.accepted(None) or response
        check_headers(exchange)
        if exchange.route.endpoint == "batches":
            cued = partial(
                cue_batch_item, self._store, exchange.state, exchange.headers, exchange.entry.session
            )
            exchange.hooks = Hooks((Stages(batch_item=cued), *exchange.hooks))
        return self.accepted(None) or (yield from proceed(exchange))

    def accepted(self, request: Request | None) -> Response | None:
        """Gives the response, if the step is one that needs no work of the endpoint."""
        exchange = self._exchange
        step = self._step = self.find_step(request)
        if step.replaces_response:
            return delivery.replacement(exchange, step)
        if request is None:
            return None
        if step.has_content:
            exchange.author = partial(ScriptedDrafter, step, exchange.state.warn_once)
        if step.first_token_seconds is not None:
            exchange.first_token_seconds = step.first_token_seconds
        exchange.tokens_per_second = step.tokens_per_second or exchange.tokens_per_second
        if step.faults:
            self._add_faults(request)
        return None

    def find_step(self, request: Request | None) -> Step:
        """The header's fault is laid over the cue's reply. If it replaces the response, the cue waits."""
        exchange, entry = self._exchange, self._exchange.entry
        if asked_for := self._step_in_header(request):
            entry.cue = FAULT_HEADER
            if asked_for.replaces_response:
                return asked_for
        if request:
            exchange.rate_limiter.admit()
        asked = RequestFacts(exchange.route.endpoint, exchange.headers, request)
        entry.cue, step = self._store.take(asked, entry.session) or (entry.cue, PLAIN)
        if step.compute and request:
            step = step.compute(request.body)
        if asked_for is None or step.replaces_response:
            return step
        changes = {
            name: value
            for name in SETTINGS
            if (value := getattr(asked_for, name)) is not HEADER_DEFAULTS[name]
        }
        return replace(step, **changes, faults=[*step.faults, *asked_for.faults])

    def _step_in_header(self, request: Request | None) -> Step | None:
        exchange = self._exchange
        if FAULT_HEADER not in exchange.headers or not (
            value := ",".join(exchange.headers.getall(FAULT_HEADER))
        ):
            return None
        step = read_fault_header(value)
        attempt = hash((step.summary, exchange.url.path, request and request.fingerprint))
        return step if self._store.strikes(step, attempt, exchange.entry.session) else None

    def _add_faults(self, request: Request) -> None:
        """A step is known only once the request is valid, so the early stages of its faults run late."""
        exchange = self._exchange
        added = [fault for fault in find_faults(self._step.faults) if fault not in exchange.hooks]
        early = Hooks(added)
        early.visit("gate", exchange)
        early.visit("body", request.body)
        early.visit("check", request)
        exchange.hooks = Hooks((*exchange.hooks, *added))
        exchange.tokens_per_second = pace_for(added, exchange.tokens_per_second)

    def generated(self, reply: Reply, _: Request) -> Reply:
        return with_scripted_fields(reply, self._step)
