"""The tables of features and of Claude models, as the harness asks about them."""

from msgconform._common.data import load_table
from msgconform.harness.wire.values import Json

FEATURES: dict[str, Json] = load_table("features")


def model_row(*names: str) -> Json | None:
    """The Claude model behind the first name that shows one, such as us.anthropic.claude-haiku-4-5-v1."""
    rows = {name: row for row in load_table("models")["models"] for name in (row["id"], *row["aliases"])}
    for name in names:
        spelt = name.lower().replace(".", "-")
        if inside := [known for known in rows if known.replace(".", "-") in spelt]:
            return dict(rows[max(inside, key=len)])
    return None


def model_lacks(row: Json | None, feature: str) -> bool:
    """Whether the real API would refuse the feature for this model."""
    if row is None:
        return False
    abilities = {*row["features"], *row["thinking_types"], *(["effort"] if row["effort_levels"] else [])}
    return not abilities.issuperset(FEATURES[feature].get("model_needs", ()))
