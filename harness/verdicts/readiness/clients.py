"""The table of clients (fixtures/clients.json), as the harness asks about it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msgconform._common.data import load_table
from msgconform._common.errors import MsgconformError
from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.wire.values import Json, as_object, as_text, parse_object
from msgconform.reports.defects import case_of

_LISTS = (
    *("cases", "session", "session_if_accepted", "session_with_thinking"),
    *("broken_by", "needs", "limited_by", "unaffected_by"),
)


@dataclass(frozen=True)
class Fallback:
    """A refusal after which the client gets on without the feature."""

    statuses: tuple[int, ...]
    # Empty where any wording will do.
    wordings: tuple[str, ...]
    # What its user has to do for that, if anything.
    setting: str

    def follows(self, status: int, body: str) -> bool:
        message = as_text(as_object(as_object(parse_object(body)).get("error")).get("message")) or body
        is_worded = any(re.search(wording, message, re.IGNORECASE) for wording in self.wordings)
        return status in self.statuses and (is_worded or not self.wordings)


@dataclass(frozen=True)
class ClientNeeds:
    id: str
    name: str
    # The lists are the table's: what all clients share, then its own.
    cases: Sequence[str]
    session: Sequence[str]
    session_if_accepted: Sequence[str]
    session_with_thinking: Sequence[str]
    broken_by: Sequence[str]
    needs: Sequence[str]
    limited_by: Sequence[str]
    unaffected_by: Sequence[str]
    fallbacks: Mapping[str, Fallback]
    max_tokens: Mapping[str, int]

    def runs(self, case_id: str) -> bool:
        lists = (*self.session, *self.session_if_accepted, *self.session_with_thinking, *self.cases)
        return matches_any(case_id, lists)

    def would_send(self, exchange_id: str, *, is_refused: bool = False) -> bool:
        """Whether the request is like one of its ordinary session. A recording is taken to be."""
        cases = self.session if is_refused else (*self.session, *self.session_if_accepted)
        return "::" not in exchange_id or matches_any(case_of(exchange_id), cases)

    def max_tokens_for(self, model: str) -> int:
        return next(limit for pattern, limit in self.max_tokens.items() if re.search(pattern, model))


def _read(client_id: str, entry: Json) -> ClientNeeds:
    fallbacks = {
        rule_id: Fallback(tuple(one["statuses"]), tuple(one.get("wordings", ())), one.get("setting", ""))
        for rule_id, one in entry.get("fallbacks", {}).items()
    }
    shared = load_table("clients")["every_client"]
    lists = {key: (*shared.get(key, ()), *entry.get(key, ())) for key in _LISTS}
    max_tokens = entry.get("max_tokens", {})
    return ClientNeeds(client_id, entry["name"], fallbacks=fallbacks, max_tokens=max_tokens, **lists)


CLIENTS = {client_id: _read(client_id, one) for client_id, one in load_table("clients")["clients"].items()}


def client_named(name: str) -> ClientNeeds:
    """By its id or its name, in any case."""
    spelt = re.sub(r"[\s_-]+", "-", name.strip().lower())
    if spelt not in CLIENTS:
        raise MsgconformError(f"there is no client {name!r}; choose from {', '.join(CLIENTS)}")
    return CLIENTS[spelt]
