"""A product's own extensions, tried only where its profile promises them."""

from dataclasses import replace

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import streamed, system, user, without
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session


def _requests(session: Session) -> list[tuple[str, Outgoing]]:
    body = session.brief()
    return [
        ("no-max-tokens", session.post(streamed(without(body, "max_tokens")))),
        ("no-model", session.post(without(body, "model"))),
        ("no-version", replace(session.post(body), headers={})),
        ("no-key", replace(session.post(body), auth_headers=())),
        ("priority-tier", session.post(body | {"service_tier": "priority"})),
        ("raw-output", session.post(body | {"raw_output": True})),
        ("system-first", session.post(body | {"messages": [system("Be brief."), user("Say hello.")]})),
        *(
            ("family-aliases", session.post(without(body, "temperature", "thinking") | {"model": alias}))
            for alias in ("sonnet", "opus", "haiku")
        ),
    ]


@case("promises")
def extensions(session: Session) -> None:
    promised = session.settings.profile.promises
    for feature, outgoing in _requests(session) if promised else ():
        if feature in promised:
            session.ask(feature, outgoing)
