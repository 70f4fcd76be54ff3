"""A product's own extensions, tried only where its profile promises them."""

from dataclasses import replace

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import streamed, system, user, without
from msgconform.harness.live.outgoing import Outgoing
from msgconform.harness.live.prober import Prober


def _requests(prober: Prober) -> list[tuple[str, Outgoing]]:
    body = prober.brief()
    return [
        ("no-max-tokens", prober.post(streamed(without(body, "max_tokens")))),
        ("no-model", prober.post(without(body, "model"))),
        ("no-version", replace(prober.post(body), headers={})),
        ("no-key", replace(prober.post(body), auth_headers=())),
        ("priority-tier", prober.post(body | {"service_tier": "priority"})),
        ("raw-output", prober.post(body | {"raw_output": True})),
        ("system-first", prober.post(body | {"messages": [system("Be brief."), user("Say hello.")]})),
        *(
            ("family-aliases", prober.post(without(body, "temperature", "thinking") | {"model": alias}))
            for alias in ("sonnet", "opus", "haiku")
        ),
    ]


@case("promises")
def extensions(prober: Prober) -> None:
    promised = prober.link.settings.profile.promises
    for feature, outgoing in _requests(prober) if promised else ():
        if feature in promised:
            prober.ask(feature, outgoing)
