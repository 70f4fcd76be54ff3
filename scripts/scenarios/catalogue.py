"""Every scenario."""

from scripts.scenarios import blocks, endings, failures, framing


def files() -> dict[str, str]:
    scenarios = (one for module in (blocks, endings, framing, failures) for one in module.scenarios())
    return {f"{one.name}.jsonl": "".join(one.lines()) for one in scenarios}
