"""Finds and reads a profile (schemas/profile.json), which the suite and the mock each interpret."""

from pathlib import Path
from typing import Any

from msgconform._common.data import FIXTURES_DIR
from msgconform._common.errors import MsgconformError
from msgconform._common.user_files import read_user_json

PROFILES_DIR = FIXTURES_DIR / "profiles"


def read_profile(name_or_file: str, noun: str = "profile") -> tuple[Path, dict[str, Any]]:
    bundled = {path.stem: path for path in sorted(PROFILES_DIR.glob("*.json"))}
    path = bundled.get(name_or_file.strip().lower()) or Path(name_or_file).expanduser()
    if not (path.suffix or path.exists()):
        raise MsgconformError(f"there is no {noun} {name_or_file!r}; name a file, or {', '.join(bundled)}")
    return path, read_user_json(path, "profile.json")
