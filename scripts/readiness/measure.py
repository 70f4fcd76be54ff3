"""Writes fixtures/observations.json from what the real clients do, or checks it. See docs/measurements.md."""

import argparse
import json
import logging
import os
import random
import re
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from scripts.readiness.damage import damaged_replies
from scripts.readiness.peers import NAMES, backend_url, installed
from scripts.readiness.replies import Reply, fixture_replies, gateway_replies
from scripts.readiness.serving import stage_for
from scripts.readiness.sessions import Server, SessionRunner, faulty_servers

from msgconform._common.data import FIXTURES_DIR
from msgconform.harness.clients.driver import Driver
from msgconform.harness.exchange.tables import FEATURES
from msgconform.harness.rules import RULES
from msgconform.harness.rules.observations import Outcome

Json = dict[str, Any]
Trial = Reply | Server
# By trial, then by client: the outcome, and what the client said or did.
Outcomes = dict[str, dict[str, tuple[Outcome, str]]]

TABLE = FIXTURES_DIR / "observations.json"


def all_trials() -> list[Trial]:
    return [*fixture_replies(), *damaged_replies(), *gateway_replies(), *faulty_servers()]


def _run_client(trials: Sequence[Trial], backend: str, client_id: str) -> Outcomes:
    seen: Outcomes = {}
    client = installed(client_id)
    with Driver(client) as driver, stage_for(client.id, driver) as stage:
        sessions = SessionRunner(client.id, driver, backend)
        for trial in trials:
            if isinstance(trial, Reply) or trial.suits(client.id):
                outcome = (stage if isinstance(trial, Reply) else sessions).outcome_of(trial)
                seen[trial.name] = {client_id: outcome}
    return seen


def observe(trials: Sequence[Trial]) -> Outcomes:
    seen: Outcomes = {trial.name: {} for trial in trials}
    with backend_url() as backend, ThreadPoolExecutor(len(NAMES)) as pool:
        for own in pool.map(partial(_run_client, trials, backend), NAMES):
            for name, outcome in own.items():
                seen[name] |= outcome
    return seen


def _row(trial: Trial, rule_id: str, seen: Outcomes) -> Json:
    outcomes = {client_id: outcome.value for client_id, (outcome, _) in seen[trial.name].items()}
    if isinstance(trial, Server):
        situation = {
            "streamed": None,
            "about": "the session",
            "signs": list(trial.shows[rule_id]),
            "late": False,
        }
        return {"rule": rule_id, "trial": trial.name, **situation, "outcomes": outcomes}
    if feature := rule_id.startswith("accepts.") and FEATURES[rule_id.removeprefix("accepts.")]:
        # Any client raises at a refusal, but only one that sends the feature meets it.
        senders = [one for one in outcomes if NAMES[one].removesuffix(" 0.x") in feature["clients"]]
        outcomes = {client_id: outcomes[client_id] for client_id in senders}
    shown = trial.shows[rule_id]
    situation = {
        "streamed": shown.is_streamed,
        "about": shown.about,
        "signs": list(shown.signs),
        "late": shown.is_late,
    }
    return {"rule": rule_id, "trial": trial.name, **situation, "outcomes": outcomes}


def _is_harmless(trial: Trial, seen: Outcomes) -> bool:
    return all(outcome is Outcome.COPES for outcome, _ in seen[trial.name].values())


def _blamed(trial: Trial, seen: Outcomes, suspects: set[str]) -> list[str]:
    """Of the rules that a reply trips, the first that has not proved harmless alone: causes come first."""
    if isinstance(trial, Server) or _is_harmless(trial, seen) or not trial.parsed.ok:
        return list(trial.shows)
    tripped = [rule_id for rule_id in RULES if rule_id in trial.shows]
    return [*(rule_id for rule_id in tripped if rule_id in suspects), *tripped][:1]


def rows_of(trials: Sequence[Trial], seen: Outcomes) -> list[Json]:
    """One for each rule, situation and outcome; the first trial that showed it stands for the rest."""
    alone = [(*trial.shows, _is_harmless(trial, seen)) for trial in trials if len(trial.shows) == 1]
    suspects = {rule_id for rule_id in RULES if (rule_id, False) in alone or (rule_id, True) not in alone}
    rows: dict[str, Json] = {}
    shown_alone = set()
    for trial in sorted(trials, key=lambda trial: len(trial.shows) > 1):
        for rule_id in _blamed(trial, seen, suspects):
            row = _row(trial, rule_id, seen)
            kind = (rule_id, row["streamed"], row["late"], *row["signs"])
            if len(trial.shows) == 1 or isinstance(trial, Server):
                shown_alone.add(kind)
            elif kind in shown_alone:
                # Any further harm may be that of another rule.
                continue
            rows.setdefault(json.dumps(row | {"trial": ""}), row)
    return list(rows.values())


def _unseen_failures(trials: Sequence[Trial], seen: Outcomes) -> Iterator[str]:
    for trial in (trial for trial in trials if not trial.shows):
        failures = {one: how for one, (outcome, how) in seen[trial.name].items() if outcome.is_failure}
        # A well-formed reply with other content fails every client, and only a comparison shows it.
        if 0 < len(failures) < len(NAMES):
            yield f"No rule sees this: {trial.name}; {failures}"


def _rows() -> list[Json]:
    return list(json.loads(TABLE.read_bytes())["rows"])


def write(trials: Sequence[Trial], seen: Outcomes, kept: Sequence[Json] = ()) -> list[str]:
    clients = {one: {"name": name, "version": installed(one).version} for one, name in NAMES.items()}
    rows = sorted([*kept, *rows_of(trials, seen)], key=lambda row: row["rule"])
    lines = ",\n".join(json.dumps(row) for row in rows)
    head = json.dumps({"written_by": "scripts/readiness/run measure", "clients": clients}, indent=1)
    TABLE.write_text(f'{head[:-2]},\n "rows": [\n{lines}\n]}}\n')
    print(f"{len(trials)} trials gave {len(rows)} rows for {len({row['rule'] for row in rows})} rules")
    return list(_unseen_failures(trials, seen))


def check(trials: Sequence[Trial], count: int) -> list[str]:
    """Every row must still trip its rule, and a seeded sample of the trials is run with the clients."""
    rows, by_name = _rows(), {trial.name: trial for trial in trials}
    chosen = [by_name[name] for name in sorted({row["trial"] for row in rows} & by_name.keys())]
    random.Random(0).shuffle(chosen)
    seen: Outcomes = {trial.name: {} for trial in chosen} | observe(chosen[:count])
    cells, complaints = 0, []
    for row in rows:
        trial = by_name.get(row["trial"])
        if not (trial and row["rule"] in trial.shows):
            complaints.append(f"{row['trial']} no longer trips {row['rule']}")
            continue
        now = _row(trial, row["rule"], seen)
        cells += len(now["outcomes"])
        if now != row | {"outcomes": {one: row["outcomes"].get(one) for one in now["outcomes"]}}:
            complaints.append(f"The table has {row}\n  but now it is {now}\n  {seen[trial.name]}")
    print(f"Measured {cells} of the table's {sum(len(row['outcomes']) for row in rows)} outcomes again")
    return complaints if cells else ["Nothing was measured"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", type=int, metavar="TRIALS", help="compare this many with the table")
    parser.add_argument("--only", default="", metavar="REGEX", help="redo the trials whose names match")
    options = parser.parse_args()
    os.environ["MSGCONFORM_API_KEY"] = "dummy-key"
    # Some faulty gateways crash on purpose.
    logging.getLogger("aiohttp.server").disabled = True
    trials = all_trials()
    if options.check:
        complaints = check(trials, options.check)
    else:
        chosen = [trial for trial in trials if re.search(options.only, trial.name)]
        kept = [row for row in _rows() if not re.search(options.only, row["trial"])]
        complaints = write(chosen, observe(chosen), kept)
    print("\n".join(complaints), end="\n" * bool(complaints))
    return int(bool(complaints))


if __name__ == "__main__":
    sys.exit(main())
