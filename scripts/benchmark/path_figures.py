"""How much code a request passes through."""

import threading
from urllib.parse import urlsplit

from servers import post
from tools import print_table
from workloads import AGENT, SMALL, VARIED, encoded

import msgconform


def path():
    rows = [[name, *_passed(body)] for name, body in (("Small reply", SMALL), ("Agent request", AGENT))]
    print_table(["Of the project's own code", "Files", "Calls"], rows)


def _passed(body):
    """By the third request of its kind to a mock, when all is imported and what repeats is cached."""
    calls = []
    threading.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_filename))
    with msgconform.MessagesMock(environment=False) as mock:
        threading.setprofile(None)
        for number in range(3):
            calls.clear()
            post(urlsplit(mock.url).port, encoded(body).replace(VARIED, f"rivers no{number}"))
        own = [name for name in calls if name.startswith(tuple(msgconform.__path__))]
    return len(set(own)), len(own)
