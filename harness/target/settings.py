"""What the user asked for, checked before anything is sent."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from urllib.request import getproxies

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import AUTH_HEADERS, Masker
from msgconform._common.private_values import Private, in_request, in_url
from msgconform.harness.exchange.fixture_files import Fixture, load_users_fixtures
from msgconform.harness.target.address import Address, candidate_addresses
from msgconform.harness.target.backend_address import BackendAddress, read_backend_address
from msgconform.harness.verdicts.baseline import Baseline, load_baseline
from msgconform.harness.verdicts.curl import KEY_VARIABLE
from msgconform.harness.verdicts.profile import Profile, load_profile
from msgconform.harness.verdicts.readiness.clients import ClientNeeds, client_named
from msgconform.harness.wire.values import Json, as_object, encode, parse_json

DEFAULT_BUDGET = 2_000_000
LEAST_BUDGET = 10_000
LONGEST_SECONDS = 86_400
_HEADER_LINE = re.compile(r"\s*([\w-]+)\s*[:=]\s*([ -~]*?)\s*", re.ASCII)


@dataclass(frozen=True)
class Settings:
    addresses: list[Address] = field(repr=False)
    model: str | None
    report: Path | None
    label: str | None
    strict: bool
    headers: Mapping[str, str] = field(repr=False)
    key_variable: str
    key: str | None = field(repr=False)
    extra_body: Json = field(repr=False)
    # None scales the limit to the target's speed.
    timeout: float | None
    wait: float
    profile: Profile
    fixtures: list[Fixture]
    budget: int
    dry_run: bool
    # Judged against; None also while it is being written.
    baseline: Baseline | None
    baseline_to_write: Path | None
    client: ClientNeeds | None
    upstream: BackendAddress | None
    upstream_as: str | None
    real_clients: bool

    @cached_property
    def privates(self) -> list[Private]:
        """All that the user gave which may be a credential."""
        keys = [Private(name, self.key) for name in AUTH_HEADERS] if self.key else []
        proxies = (url for scheme, url in getproxies().items() if scheme != "no")
        of_proxies = [span.private for url in proxies for span in in_url("//" + url.split("//")[-1])]
        path = self.addresses[0].path_for("/v1/messages")
        return [*keys, *in_request(path, self.headers, encode(self.extra_body)), *of_proxies]

    @cached_property
    def masker(self) -> Masker:
        return Masker(self.privates, public=self.model or "")

    def wants(self, case_id: str) -> bool:
        return self.client is None or self.client.runs(case_id)


def read_settings(
    url: str,
    *,
    model: str | None = None,
    report: str | os.PathLike[str] | None = None,
    label: str | None = None,
    strict: bool = False,
    header: Iterable[str] = (),
    key_env: str | None = None,
    extra_body: str | None = None,
    timeout: str | float | None = None,
    wait: str | float | None = None,
    profile: str | os.PathLike[str] | None = None,
    fixtures: Iterable[str | os.PathLike[str]] = (),
    budget: str | int | None = None,
    dry_run: bool = False,
    baseline: str | os.PathLike[str] | None = None,
    update_baseline: bool = False,
    client: str | None = None,
    upstream: str | int | None = None,
    upstream_as: str | None = None,
    real_clients: bool = False,
) -> Settings:
    """Each argument is an option of the same name, as typed."""
    if not url.strip():
        raise MsgconformError("the target URL is empty; give one such as http://127.0.0.1:8080")
    if update_baseline and not baseline:
        raise MsgconformError("--target-update-baseline needs --target-baseline FILE")
    baseline_path = Path(baseline).expanduser().absolute() if baseline else None
    # A file that is to be rewritten is read too, so that a mistake in it costs no run.
    is_first = update_baseline and baseline_path and not baseline_path.exists()
    known = load_baseline(baseline_path) if baseline_path and not is_first else None
    loaded = load_profile(os.fspath(profile) if profile else None)
    addresses, place = (
        candidate_addresses(url),
        None if upstream in (None, "") else read_backend_address(upstream or 0),
    )
    if upstream_as and not place:
        raise MsgconformError(
            "--target-upstream-as needs --target-upstream PORT, where the suite plays the backend"
        )
    if place and place.is_at(addresses[0]):
        raise MsgconformError(
            f"the target and --target-upstream are both port {place.port}; the target is the gateway's URL, "
            "and the upstream is where the gateway looks for its backend"
        )
    return Settings(
        addresses=[replace(address, models_path=loaded.models_path) for address in addresses],
        model=(model or "").strip() or None,
        report=Path(report).expanduser().absolute() if report else None,
        label=(label or "").strip() or None,
        # Once the known failures are waived, any other is news. But readiness ignores waivers.
        strict=strict or bool(baseline and not client),
        headers=dict(map(_header, header)),
        key_variable=key_env or KEY_VARIABLE,
        key=_key(key_env),
        extra_body=_extra_body(extra_body or "{}"),
        timeout=_seconds("--target-timeout", timeout, least=0.1),
        wait=_seconds("--target-wait", wait, least=0) or 0,
        profile=loaded,
        fixtures=load_users_fixtures(Path(path).expanduser() for path in fixtures),
        budget=_budget(budget),
        dry_run=dry_run,
        baseline=None if update_baseline else known,
        baseline_to_write=baseline_path if update_baseline else None,
        client=client_named(client) if client else None,
        upstream=place,
        upstream_as=(upstream_as or "").strip().lower() or None,
        real_clients=real_clients,
    )


def _key(variable: str | None) -> str | None:
    key = os.environ.get(variable or KEY_VARIABLE, "").strip()
    if variable and not (key and re.fullmatch(r"\w+", variable, re.ASCII)):
        # Someone may have typed the key itself.
        name = variable if re.fullmatch(r"[A-Z][A-Z_]*[A-Z0-9_]{0,4}", variable) else "that variable"
        raise MsgconformError(
            f"--target-key-env takes the name of a variable with the key; {name} is not set"
        )
    if not (key.isascii() and key.isprintable()):
        raise MsgconformError(
            f"the key in {variable or KEY_VARIABLE} has characters that no header can carry"
        )
    return key or None


def _header(line: str) -> tuple[str, str]:
    match = _HEADER_LINE.fullmatch(line)
    if not match:
        raise MsgconformError("--target-header takes 'Name: value' on one line, in ASCII")
    if (name := match[1].lower()) in ("content-length", "transfer-encoding"):
        raise MsgconformError(f"--target-header cannot set {name}, which depends on each request")
    return name, match[2]


def _extra_body(text: str) -> Json:
    try:
        value = parse_json(text)
    except ValueError as error:
        raise MsgconformError(f"--target-extra-body is not JSON: {error}") from None
    if not isinstance(value, dict):
        raise MsgconformError("""--target-extra-body takes a JSON object, such as '{"seed": 1}'""")
    return as_object(value)


def _seconds(option: str, value: str | float | None, *, least: float) -> float | None:
    if value is None or value == "":
        return None
    try:
        seconds = float(str(value).removesuffix("s"))
    except ValueError:
        seconds = math.nan
    if not least <= seconds <= LONGEST_SECONDS:
        raise MsgconformError(f"{option} takes seconds from {least:g} to {LONGEST_SECONDS}, not {value!r}")
    return seconds


def _budget(value: str | int | None) -> int:
    if value is None or value == "":
        return DEFAULT_BUDGET
    match = re.fullmatch(r"([0-9]{1,12})([km]?)", re.sub(r"[,_ ]", "", str(value).lower()))
    tokens = int(match[1]) * {"": 1, "k": 1000, "m": 1_000_000}[match[2]] if match else 0
    if tokens < LEAST_BUDGET:
        raise MsgconformError(
            f"--target-budget takes {LEAST_BUDGET:,} tokens or more, such as 50000 or 50k, not {value!r}"
        )
    return tokens
