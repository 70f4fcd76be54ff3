"""What the mock and gateway mode's backend share as servers."""

import logging
import os

# aiohttp logs a malformed request line by line, and such a line may hold a key.
SILENT_LOGGER = logging.Logger("msgconform.http", level=logging.CRITICAL + 1)


def why_not_listening(error: OSError | UnicodeError) -> str:
    """Without the address, which asyncio adds to the system's words."""
    number = getattr(error, "errno", None) or 0
    return os.strerror(number) if number > 0 else str(error)
