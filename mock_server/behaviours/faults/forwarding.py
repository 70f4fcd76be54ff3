"""Faults that only the server behind a gateway can see. The mock has them while it records an upstream."""

import json
from dataclasses import replace

from msgconform.mock_server.behaviours.faults.fault import Fault
from msgconform.mock_server.core.work import Forward

RANKS = {"thinking": 0, "redacted_thinking": 0, "text": 1, "tool_use": 2}


def _regroup_blocks(forward: Forward) -> Forward:
    """The body has not been validated, so it may hold anything."""
    try:
        body = json.loads(forward.request.body or b"")
        turns = [turn for turn in body["messages"] if turn["role"] == "assistant"]
        mixed = [
            (turn, grouped)
            for turn in turns
            if isinstance(blocks := turn["content"], list)
            and all(block["type"] in RANKS for block in blocks)
            and (grouped := sorted(blocks, key=lambda block: RANKS[block["type"]])) != blocks
        ]
    except (ValueError, LookupError, TypeError, RecursionError):
        return forward
    for turn, grouped in mixed:
        turn["content"] = grouped
    return (
        replace(forward, request=replace(forward.request, body=json.dumps(body).encode()))
        if mixed
        else forward
    )


FAULTS = (
    Fault(
        "interleaved-thinking-reordered",
        "With `--upstream`, an earlier turn has thinking after text or a call",
        "The upstream gets the thinking first, then the text, then the calls",
        forward=_regroup_blocks,
    ),
    Fault(
        "disconnect-not-propagated",
        "With `--upstream`, the client hangs up on a stream",
        "The upstream's stream is read to its end",
        forward=lambda forward: replace(forward, outlives_client=True),
    ),
)
