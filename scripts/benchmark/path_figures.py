"""How much code a request passes through."""

import threading
from urllib.parse import urlsplit

from servers import post
from tools import print_table
from workloads import AGENT, SMALL, VARIED, encoded

import msgconform


def path():
    rows = [
        ["Small reply, generated", *_passed(SMALL)],
        ["Small reply, scripted", *_passed(SMALL, is_scripted=True)],
        ["Agent request", *_passed(AGENT)],
    ]
    print_table(["Of the project's own code", "Files", "Calls"], rows)


def _passed(body, *, is_scripted=False):
    """By the third request of its kind to a mock, when all is imported and what repeats is cached."""
    calls = []
    threading.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_filename))
    with msgconform.MessagesMock(environment=False) as mock:
        threading.setprofile(None)
        if is_scripted:
            mock.reply("Hello", times="always")
        for number in range(3):
            calls.clear()
            post(urlsplit(mock.url).port, encoded(body).replace(VARIED, f"rivers no{number}"))
        own = [name for name in calls if name.startswith(tuple(msgconform.__path__))]
    return len(set(own)), len(own)
