"""Reads a JSON file that a user wrote, and checks it against one of our schemas."""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.schema_check import misfits

MAX_FILE_BYTES = 8 * 1024 * 1024


def read_user_json(path: Path, schema: str, max_bytes: int = MAX_FILE_BYTES) -> Any:
    """UTF-8, -16 or -32, with or without a byte order mark, and gzipped if its name ends in .gz."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            data = file.read(max_bytes + 1)
        if len(data) > max_bytes:
            raise MsgconformError(f"{path}: the file is over {max_bytes >> 20} MiB")
        value = json.loads(data, object_pairs_hook=_without_repeats, parse_constant=_refuse_constant)
        found = misfits(schema, value)
    except (EOFError, zlib.error):
        raise MsgconformError(f"{path}: the gzip data is damaged or cut short") from None
    except OSError as error:
        raise MsgconformError(f"{path}: {error.strerror or error}") from None
    except json.JSONDecodeError as error:
        is_cut = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
        advice = "; the file seems cut short" if is_cut else ""
        raise MsgconformError(
            f"{path}:{error.lineno}: not JSON ({error.msg}, column {error.colno}){advice}"
        ) from None
    except UnicodeError:
        raise MsgconformError(f"{path}: not UTF-8 text; save it as UTF-8 JSON") from None
    except RecursionError:
        raise MsgconformError(f"{path}: the JSON is nested too deeply") from None
    except ValueError as error:
        raise MsgconformError(f"{path}: {error}") from None
    for misfit in sorted(found, key=lambda misfit: misfit.path != ("format",)):
        is_newer = misfit.path == ("format",) and misfit.actual.isdigit() and int(misfit.actual) > 1
        advice = "; a newer msgconform may read it" if is_newer else ""
        # The actual value is left out: it may be a key.
        raise MsgconformError(f"{path}: {misfit.field} must be {misfit.expected}{advice}")
    return value


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a JSON number")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value: dict[str, Any] = {}
    for key, member in pairs:
        if key in value:
            raise ValueError(f"the key {key!r} stands twice in one object")
        value[key] = member
    return value
