"""Every fault by its slug."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from types import MappingProxyType

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief
from msgconform.mock_server.behaviours.faults import (
    block_order,
    dropped_parts,
    failures,
    forwarding,
    refusals,
    shape,
    stop_reasons,
    thinking,
    tool_calls,
    transport,
    usage,
)
from msgconform.mock_server.behaviours.faults.fault import Fault

# Faults apply in this order. Those that need whole blocks come before those that break them up.
GROUPS = {
    "Shape": shape.FAULTS,
    "Usage and counts": usage.FAULTS,
    "Stop reasons": stop_reasons.FAULTS,
    "Tool calls": tool_calls.FAULTS,
    "Thinking": thinking.FAULTS,
    "Parts of the request lost": dropped_parts.FAULTS,
    "Valid requests refused": refusals.FAULTS,
    "Framing and transport": transport.FAULTS,
    "Event order": block_order.FAULTS,
    "Errors": failures.FAULTS,
    "As a gateway": forwarding.FAULTS,
}
FAULTS: Mapping[str, Fault] = MappingProxyType(
    {fault.slug: fault for group in GROUPS.values() for fault in group}
)
MAX_SUGGESTIONS = 5


def find_faults(slugs: Iterable[str]) -> tuple[Fault, ...]:
    """Each fault once, in the registry's order, however the slugs are ordered or capitalised."""
    wanted = {_known_slug(slug) for slug in slugs}
    return tuple(fault for slug, fault in FAULTS.items() if slug in wanted)


def _known_slug(given: str) -> str:
    slug = given.strip().lower()
    if slug in FAULTS:
        return slug
    containing = [known for known in FAULTS if slug and slug in known]
    near = list(dict.fromkeys([*containing, *get_close_matches(slug, FAULTS)]))[:MAX_SUGGESTIONS]
    hint = f"Did you mean {', '.join(near)}?" if near else f"The faults are {', '.join(sorted(FAULTS))}."
    raise MsgconformError(f"unknown fault {brief(given)}. {hint}")
