"""The clues that spare the tiny model most searches never hide a match."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msgconform.mock_server.model import (
    asked_json,
    instructions,
    thinking,
    tool_choosing,
    tool_inputs,
    tool_planning,
    writing,
)
from msgconform.mock_server.model.filling import strings
from msgconform.mock_server.model.words import Phrase

PHRASES = {
    name: value
    for module in (
        asked_json,
        instructions,
        strings,
        tool_inputs,
        thinking,
        tool_choosing,
        tool_planning,
        writing,
    )
    for name, value in vars(module).items()
    if isinstance(value, Phrase)
}


@pytest.mark.parametrize("name", PHRASES)
@settings(max_examples=40, derandomize=True, database=None, deadline=None)
@given(data=st.data())
def test_no_match_of_a_phrase_lacks_a_clue(name, data):
    text = data.draw(st.from_regex(PHRASES[name].regex, fullmatch=True))
    assert PHRASES[name].search(text)
