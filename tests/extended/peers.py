"""Where scripts/clients/install puts the real clients."""

import os
from pathlib import Path

CLIENTS_DIR = Path(os.environ.get("PEERS_DIR") or Path(__file__).parents[2] / ".peers").resolve() / "clients"
NODE_PATH = os.pathsep.join(
    str(CLIENTS_DIR / name / "node_modules") for name in ("typescript-sdk", "vercel-ai", "claude-code")
)
