"""Loaded by schemathesis, in its own environment. Left alone, it gets little but refusals from the mock."""

import json
import os
from collections import Counter
from pathlib import Path
from random import Random

import schemathesis

KNOWN = json.loads(os.environ["KNOWN_VALUES"])
calls = Counter()
random = Random(0)


@schemathesis.deserializer("application/x-jsonl")
def read_lines(_, response):
    return [json.loads(line) for line in response.content.splitlines()]


@schemathesis.hook
def before_call(_, case, **__):
    """Two calls in three get a model or an id that exists, and only a few of the generated fields."""
    name = case.operation.definition.raw["operationId"]
    calls[name] += 1
    if calls[name] % 3 == 0:
        return
    case.headers = {"x-api-key": "dummy", "anthropic-version": "2023-06-01", "anthropic-beta": KNOWN["betas"]}
    case.path_parameters = dict.fromkeys(case.path_parameters or {}, KNOWN.get(name))
    if calls[name] == 1:
        case.query = {}
    if name in ("createMessage", "countTokens") and isinstance(case.body, dict):
        generated = sorted(case.body.keys() - {"model"})
        # The first two keep none, so that a whole reply and a stream are sure to be checked.
        kept = random.sample(generated, k=min(2, len(generated))) if calls[name] > 2 else []
        sound = {
            "model": KNOWN["getModel"],
            "messages": [{"role": "user", "content": "What is the weather?"}],
        }
        if name == "createMessage":
            sound |= {"max_tokens": 2000, "stream": calls[name] % 2 == 0}
        case.body = sound | {key: case.body[key] for key in kept}


@schemathesis.hook
def after_call(_, case, response):
    media_type = response.headers["content-type"][0].partition(";")[0]
    with Path("replies.txt").open("a") as log:
        print(case.operation.definition.raw["operationId"], response.status_code, media_type, file=log)
