"""The `target` fixture, for users' own tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pytest

from msgconform.harness.exchange.raw import Intent
from msgconform.harness.target.obstacles import Blocked, Diagnosis
from msgconform.harness.target.session import Session


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: str
    message: dict[str, Any] | None
    text: str


class Target:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.url = session.facts.address.url
        self.model = session.facts.model

    def send(self, body: Mapping[str, Any], *, headers: Mapping[str, str] | None = None) -> Reply:
        """POSTs to the messages endpoint. `model` defaults to the target's."""
        __tracebackhide__ = True
        given = {name.lower(): value for name, value in (headers or {}).items()}
        try:
            outgoing = self._session.post({"model": self.model, **body})
            parsed = self._session.send(outgoing.with_headers(given), Intent())
        except (Blocked, Diagnosis) as obstacle:
            pytest.skip(str(obstacle))
        return Reply(parsed.status, parsed.headers, parsed.body, parsed.message, parsed.text)
