"""Gets a request to the target: within the case's tokens, and again while the server is busy."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from msgconform._common.recording import Request
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Exchange, Intent, endpoint_of
from msgconform.harness.target.obstacles import OVER_BUDGET, Diagnosis, LeftOut
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.retries import pause_before_retry
from msgconform.harness.target.shared_state import SharedState
from msgconform.harness.target.watching import WATCHED, send_watched, turn_key


class Delivery:
    """For one case, which may send from several threads."""

    def __init__(self, shared: SharedState, case_id: str, allowance: float) -> None:
        self.spent = 0
        self._shared, self._case_id, self._allowance = shared, case_id, allowance
        self._sent = 0
        # The gateway's replies to which its backend had attached state.
        self._stateful_turns: set[str] = set()
        self._lock = threading.Lock()

    def send(
        self,
        outgoing: Outgoing,
        intent: Intent,
        against: Sequence[ParsedExchange],
        keep: Callable[[ParsedExchange], None],
    ) -> ParsedExchange:
        """Hands every attempt to `keep`, and returns the last."""
        intent = replace(intent, against=tuple(earlier.exchange.id for earlier in against))
        waited: list[float] = []
        while True:
            parsed = ParsedExchange(self._attempt(outgoing, intent), against)
            if any(one.has_state for one in parsed.exchange.backend_exchanges or ()):
                self._stateful_turns.add(turn_key(parsed.content))
            pause = None if went_as_staged(parsed) else pause_before_retry(parsed, waited)
            if pause is None:
                keep(parsed)
                return parsed
            keep(ParsedExchange(replace(parsed.exchange, was_retried=True), against))
            time.sleep(pause)
            waited.append(pause)

    def _pay(self, tokens: int) -> str:
        """Returns the id of the exchange that was paid for."""
        with self._lock:
            if (beyond := self.spent + tokens - self._allowance) > 0:
                if beyond > self._shared.spare:
                    raise LeftOut(OVER_BUDGET)
                self._shared.spare -= int(beyond)
                self._allowance += beyond
            self.spent += tokens
            self._sent += 1
            return f"{self._case_id}#{self._sent}"

    def _attempt(self, outgoing: Outgoing, intent: Intent) -> Exchange:
        exchange_id = self._pay(outgoing.cost)
        shared, settings, facts = self._shared, self._shared.settings, self._shared.facts
        limit = min(outgoing.timeout or math.inf, settings.timeout or facts.timeout_for(outgoing))
        endpoint = endpoint_of(Request(outgoing.method, outgoing.path, {}, outgoing.body))
        try:
            if shared.backend and endpoint in WATCHED:
                capture, backend_exchanges = send_watched(
                    shared.backend, shared.client, settings, facts, outgoing, limit, self._stateful_turns
                )
            else:
                capture, backend_exchanges = shared.client.send(facts.address, outgoing, limit), None
        except Diagnosis as diagnosis:
            shared.give_up(self._case_id, diagnosis)
            raise
        if capture.response and capture.response.status >= 400:
            with self._lock:
                self.spent -= outgoing.cost
        return Exchange(
            exchange_id,
            endpoint,
            capture.request,
            capture.response,
            intent,
            capture.fault,
            facts.address.origin,
            capture.arrivals,
            backend_exchanges=backend_exchanges,
            is_staged=outgoing.staged is not None,
        )


def went_as_staged(parsed: ParsedExchange) -> bool:
    """Then a busy or silent target is what the case wanted to see, and no reason to wait or give up."""
    return parsed.exchange.is_staged and bool(parsed.exchange.backend_exchanges)
