"""The mock as a server: its rate, its start, its replicas and its memory."""

import json
import tempfile
from contextlib import ExitStack, suppress
from itertools import cycle, islice
from pathlib import Path
from statistics import median

import workloads
from servers import FIRST_NUMBERS, aimock, load, mock, post, scripted_mock, serving
from tools import RECORDINGS, Failure, need, print_table

# The body of each workload, and whether the mock's reply to it is scripted.
COMPARED = {
    "Agent request": (workloads.AGENT, False),
    "Agent request, scripted reply": (workloads.AGENT, True),
    "Agent request, answered with a tool call": (workloads.AGENT_CALL, False),
    "Agent request, every part new": (workloads.AGENT_ALL_NEW, False),
    "Small reply, scripted": (workloads.SMALL, True),
    "Small reply, generated": (workloads.SMALL, False),
    "Stream of 50 tokens, generated": (workloads.STREAM, False),
}
WARMING_SECONDS = 2
ROUNDS = 7
STARTS = 7
SOAK_REQUESTS = 1_000_000
SOAK_READINGS = 5
NGINX = """
daemon off; master_process off; pid nginx.pid; events {}
http {
  access_log off; client_body_buffer_size 1m;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  upstream replicas { %s keepalive 64; }
  server {
    listen 127.0.0.1:%d;
    location / {
      proxy_pass http://replicas; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_buffering off;
    }
  }
}
"""


def throughput():
    with mock() as generating, scripted_mock() as scripted, aimock() as theirs:
        rows = [
            _compared(name, scripted if is_scripted else generating, theirs, [(body, {})])
            for name, (body, is_scripted) in COMPARED.items()
        ]
        if RECORDINGS.exists():
            requests = [one for one in workloads.recorded(RECORDINGS) if _accept([generating, theirs], *one)]
            rows.append(_compared(f"{len(requests):,} recorded real requests", generating, theirs, requests))
    print_table(
        ["Requests a second", "Mock", "aimock", "Mock ÷ aimock", "The same, by CPU time", "Failed"], rows
    )
    if not RECORDINGS.exists():
        raise Failure(f"the recorded requests, since there is no {RECORDINGS}")


def _accept(servers, body, headers):
    """A refusal is quick, and would flatter whoever gives more of them."""
    with suppress(Failure):
        return all(post(server.port, body, headers) for server in servers)
    return False


def _compared(name, ours, theirs, requests):
    own, other = loads = _in_turns([ours, theirs], requests)
    rates = [f"{median(one.rate for one in rounds):,.0f}" for rounds in loads]
    failed = sum(one.failed for rounds in loads for one in rounds)
    return [name, *rates, _ratio(own, other), _ratio(own, other, "rate_per_cpu_second"), failed]


def _in_turns(servers, requests):
    """For each server, its load in each round. Within a round, all start at the same request."""
    for server in servers:
        load(server, requests, WARMING_SECONDS)
    rounds = [
        [load(server, requests, 1, first) for server in servers] for first in islice(FIRST_NUMBERS, ROUNDS)
    ]
    return list(zip(*rounds, strict=True))


def _ratio(loads, others, rate="rate"):
    ratios = [getattr(one, rate) / getattr(other, rate) for one, other in zip(loads, others, strict=True)]
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def start():
    seconds, idle, loaded = {mock: [], aimock: []}, {}, {}
    for _ in range(STARTS):
        for kind, times in seconds.items():
            with kind() as server:
                times.append(server.seconds_to_ready)
                idle[kind] = server.megabytes()
    for kind in seconds:
        with kind() as server:
            load(server, [(workloads.AGENT, {})], seconds=3)
            loaded[kind] = server.megabytes("VmHWM")
    figures = {
        "From launch to the first reply, ms": {kind: median(times) * 1000 for kind, times in seconds.items()},
        "Memory then, MB": idle,
        "Most memory under agent requests, MB": loaded,
    }
    rows = [
        [name, f"{of[mock]:.0f}", f"{of[aimock]:.0f}", f"{of[mock] / of[aimock]:.2f}"]
        for name, of in figures.items()
    ]
    print_table(["", "Mock", "aimock", "Ratio"], rows)


def replicas():
    with ExitStack() as stack:
        backends = [stack.enter_context(mock("--instance", name)) for name in "ab"]
        fronts = [stack.enter_context(_nginx(stack, backends[:count])) for count in (1, 2)]
        rows = []
        loads = _in_turns(fronts, [(workloads.AGENT, {})])
        for count, (front, rounds) in enumerate(zip(fronts, loads, strict=True), start=1):
            replies = [json.loads(post(front.port, workloads.encoded(workloads.SMALL))) for _ in range(100)]
            ids, texts = ({json.dumps(reply[field]) for reply in replies} for field in ("id", "content"))
            rate, failed = median(one.rate for one in rounds), sum(one.failed for one in rounds)
            rows.append([count, f"{rate:,.0f}", _ratio(rounds, loads[0]), failed, len(ids), len(texts)])
    heading = [
        "Replicas",
        "Agent requests a second",
        "Ratio",
        "Failed",
        "Ids for 100 equal requests",
        "Texts",
    ]
    print_table(heading, rows)


def _nginx(stack, backends):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

    def command(port):
        servers = " ".join(f"server 127.0.0.1:{backend.port};" for backend in backends)
        (folder / "nginx.conf").write_text(NGINX % (servers, port))
        return [need("nginx"), "-p", folder, "-e", "stderr", "-c", folder / "nginx.conf"]

    return serving(command)


def soak():
    rows, sent, failed = [], 0, 0
    kinds = cycle(workloads.SOAK)
    with mock() as server:
        for reading in range(1, SOAK_READINGS + 1):
            while sent < SOAK_REQUESTS * reading / SOAK_READINGS:
                body, headers, seconds = next(kinds)
                done = load(server, [(body, headers)], seconds)
                sent, failed = sent + done.requests, failed + done.failed
            rows.append(
                [f"{sent:,}", failed, f"{server.megabytes():.0f}", f"{server.megabytes('VmHWM'):.0f}"]
            )
    print_table(["Requests", "Failed", "Memory, MB", "Most so far, MB"], rows)
