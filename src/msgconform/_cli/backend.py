"""`msgconform backend`: serves gateway mode's backend by itself."""

import argparse
import signal
import threading
from functools import partial

from msgconform._backend import running_backend
from msgconform.harness.gateway.backend.standalone import Standalone
from msgconform.harness.gateway.diagnosis import base_urls
from msgconform.harness.gateway.providers import PROVIDERS
from msgconform.harness.target.backend_address import read_backend_address


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("address", metavar="[HOST:]PORT", help="where the gateway looks for its backend")
    add("--as", dest="provider", metavar="NAME", help=f"the provider to imitate: {', '.join(PROVIDERS)}")
    add("--answer", help="how to answer every request, as a finding gives it (default: as the mock does)")
    add(
        "--demand-state",
        action="store_true",
        help="refuse a last call whose signature or reasoning is not sent back",
    )


def execute(options: argparse.Namespace) -> int:
    say, stop = partial(print, flush=True), threading.Event()
    address = read_backend_address(options.address, "backend")
    correlator = Standalone(options.provider, options.answer, say, wants_state=options.demand_state)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with running_backend(address, correlator):
        say("\n".join([f"The backend listens on {address.url}; Ctrl-C stops it.", *base_urls(address)]))
        # With a limit, so that a signal is noticed on Windows too.
        while not stop.wait(0.2):
            pass
    return 0
