"""Failures that the fuzzer found and that take more than one request."""

import pytest

from tests.mock.builders import ask, assistant, chat, user
from tests.mock.own_mock import own_mock

TOLD = "The night ferry leaves at noon."
HISTORY = [user(f"Turn {number} of a long talk") for number in range(9)]


@pytest.mark.parametrize(
    ("tools", "later"),
    [
        (TOLD, ask("When does the ferry leave?", system=TOLD)),
        (HISTORY[0], chat(*HISTORY, assistant("Yes"), user("Hi"))),
    ],
)
def test_a_refused_request_leaves_no_note_that_another_mistakes_for_its_own(tools, later):
    with own_mock() as mock:
        assert mock.http.post("/v1/messages", json=ask(tools=tools)).status_code == 400
        assert mock.http.post("/v1/messages", json=later).status_code == 200
