"""The quick test of fit never overrules the thorough one."""

import pytest

from msgconform._common.schema_check import misfits


@pytest.mark.parametrize(
    ("body", "fields"),
    [
        ({"input_tokens": 12}, []),
        ({"input_tokens": 12.0}, ["input_tokens"]),
        ({"input_tokens": 1e30}, ["input_tokens"]),
        ({"input_tokens": float("inf")}, ["input_tokens"]),
        ({"input_tokens": True}, ["input_tokens"]),
        ({"input_tokens": "\ud800"}, ["input_tokens"]),
        ({"input_tokens": 10**30, "\ud800": [0.5, "\ud800"]}, []),
    ],
)
def test_only_a_whole_number_without_a_point_is_an_integer(body, fields):
    assert [misfit.field for misfit in misfits("count-tokens-response.json", body)] == fields
