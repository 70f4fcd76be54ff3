"""Keeps snapshots of replies and requests the same when ids change."""

import re
from typing import Any

from msgconform.mock_server.state.journal import JournalEntry

ID = re.compile(r"\b(msg|msgbatch|req|toolu|srvtoolu|mcptoolu|file|container)_(?=\w*\d)[A-Za-z0-9]{20,40}\b")
# The spaces that pad an event follow from the id of its message.
PADDING = re.compile(r"^(data: \{.*[^ \n]) +\}$", re.MULTILINE)
SIGNATURE_IN_TEXT = re.compile(r'(?<="signature":")[A-Za-z0-9+/=]+(?=")')
OPAQUE_FIELDS = ("signature", "encrypted_content", "encrypted_index")
FIELDS_OF_THE_RUN = ("time", "headers", "cue")


def hide_ids(data: Any, path: object = None) -> Any:
    """A syrupy matcher: `assert message == snapshot(matcher=hide_ids)`. It also works as a plain function.

    An id becomes `msg_<id>` and the like, and a signature `<signature>`. An SDK object or a journal entry
    becomes a dict, the entry without what depends on the run: its time, headers and cue.
    """
    if hasattr(data, "model_dump") and not isinstance(data, type):
        data = data.model_dump(mode="json", by_alias=True, exclude_unset=True, warnings=False)
    elif isinstance(data, JournalEntry):
        data = {name: value for name, value in vars(data).items() if name not in FIELDS_OF_THE_RUN}
    if isinstance(data, str):
        hidden = PADDING.sub(r"\1}", SIGNATURE_IN_TEXT.sub("<signature>", ID.sub(r"\1_<id>", data)))
        return data if hidden == data else hidden
    if type(data) in (list, tuple):
        return type(data)(map(hide_ids, data))
    if type(data) is not dict:
        return data
    opaque = (*OPAQUE_FIELDS, "data") if data.get("type") == "redacted_thinking" else OPAQUE_FIELDS
    return {
        name: f"<{name}>" if name in opaque and isinstance(value, str) and value else hide_ids(value)
        for name, value in data.items()
    }
