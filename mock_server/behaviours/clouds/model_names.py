"""From a cloud's name for a model to the API's own."""

import re

# An ARN, the region of an inference profile, a revision and a window may all stand around the name.
_BEDROCK = re.compile(
    r"(?:arn:[^/]*/)?(?:[a-z-]+\.)?anthropic\.(claude-[a-z\d-]+?)(?:-v\d(?::\d)?(?::\d+k)?)?"
)
_VERTEX = re.compile(r"(claude-[a-z\d-]+?)(?:-v\d)?@(?:(\d{8})|default|latest)")
_OLDEST = {
    "anthropic.claude-v2": "claude-2.0",
    "anthropic.claude-v2:1": "claude-2.1",
    "anthropic.claude-instant-v1": "claude-instant-1.2",
}


def plain_name(name: str) -> str:
    """A name that is no cloud's stays as it is."""
    if name in _OLDEST:
        return _OLDEST[name]
    match = _BEDROCK.fullmatch(name) or _VERTEX.fullmatch(name)
    return "-".join(filter(None, match.groups())) if match else name
