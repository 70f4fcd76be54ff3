"""Loads the bundled schemas and fixtures."""

import json
import sys
from functools import cache
from pathlib import Path
from typing import Any

# Holds harness/, schemas/ and the other top-level folders. In a checkout without links, that is its root.
PACKAGE_DIR = Path(sys.modules["msgconform"].__path__[-1])
SCHEMAS_DIR = PACKAGE_DIR / "schemas"
FIXTURES_DIR = PACKAGE_DIR / "fixtures"
OPENAPI_FILE = SCHEMAS_DIR / "openapi.json"


def schema_files(pattern: str = "*.json") -> list[Path]:
    """The OpenAPI document is made from these, and is not one of them."""
    return sorted(path for path in SCHEMAS_DIR.glob(pattern) if path != OPENAPI_FILE)


@cache
def load_schemas() -> dict[str, dict[str, Any]]:
    """Every schema by file name, which is also its `$id` and how the others refer to it."""
    return {path.name: json.loads(path.read_bytes()) for path in schema_files()}


@cache
def openapi_document() -> bytes:
    return OPENAPI_FILE.read_bytes()


@cache
def load_table(name: str) -> Any:
    """A data table in `fixtures/`, such as "models". Shared between callers: do not change it."""
    return json.loads((FIXTURES_DIR / f"{name}.json").read_bytes())
