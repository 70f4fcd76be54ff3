"""Time and memory for one request, at a size and at ten times that."""

import random
import time
from statistics import median

from servers import mock, post
from tools import print_table
from workloads import VARIED, agent_request, encoded, prose, question

REPEATS = 5
MARK = f"{VARIED} "
# The usual size of each, and its request for a size. Everything in it is new each time.
DIMENSIONS = {
    "Characters of a prompt": (200_000, lambda size: question(MARK + prose(random.Random(0), size))),
    "Tokens of a stream": (6000, lambda size: question(f"{MARK}Write forever", max_tokens=size, stream=True)),
    "Tool calls in the history": (100, lambda size: agent_request(rounds=size, mark=MARK)),
    "Tools": (100, lambda size: agent_request(tools=size, mark=MARK)),
}


def growth():
    rows = []
    for name, (size, request_for) in DIMENSIONS.items():
        (ms, megabytes), (more_ms, more_megabytes) = (_cost(request_for(n)) for n in (size, 10 * size))
        times = [f"{ms:.0f} → {more_ms:.0f}", f"{more_ms / ms:.1f}"]
        rows.append([name, f"{size:,} → {10 * size:,}", *times, f"{megabytes:.1f} → {more_megabytes:.1f}"])
    print_table(["", "Size", "ms", "Ratio", "Memory added, MB"], rows)


def _cost(body):
    """On a new mock: the median time, and what the first request adds to the most memory held."""
    seconds, added = [], None
    with mock("--context-window", 10**7) as server:
        before = server.megabytes()
        for number in range(REPEATS):
            text = encoded(body).replace(VARIED, f"no{number}")
            started = time.perf_counter()
            post(server.port, text)
            seconds.append(time.perf_counter() - started)
            added = server.megabytes("VmHWM") - before if added is None else added
    return median(seconds) * 1000, added
