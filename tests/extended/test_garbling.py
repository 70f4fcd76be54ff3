"""Whatever a gateway forwards, the backend answers and the rules reach a verdict."""

import random

import pytest

from msgconform.reports.html import render_html
from msgconform.reports.terminal import render_terminal
from tests.gateway.faulty import lists_in
from tests.gateway.other_protocols import ToGemini, ToResponses
from tests.gateway.proxy import Proxy, run_through
from tests.gateway.translator import Translator

ODD_VALUES = (None, True, -1, 1.5, "", "\ud83d", [], [None], [[]], {}, {"type": []}, {"$ref": "#/x"})
CASES = ("gateway::forward-*", "requests::document-in-*", "tools::choice-*", "output::*", "stop::sequence")


def places_in(value):
    for key in (
        list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    ):
        yield value, key
        yield from places_in(value[key])


@pytest.mark.parametrize("gateway", [Proxy, Translator, ToResponses, ToGemini])
def test_a_garbled_request_is_judged_like_any_other(gateway):
    dice = random.Random(7)

    def garble(body):
        # The preflight has to get through.
        if "Say hello" not in str(body) or len(list(lists_in(body))) > 4:
            holder, key = dice.choice(list(places_in(body)))
            holder[key] = dice.choice(ODD_VALUES)

    result = run_through(gateway(request=garble), *CASES)
    assert result.diagnosis is None
    assert len([rule for rule in result.failures if rule.area == "forward"]) > 5
    assert 500 not in {one.backend["response"]["status"] for one in result.exchanges if one.backend}
    assert "the backend got" in render_terminal(result, verbose=True)
    assert "The backend got" in render_html(result)
