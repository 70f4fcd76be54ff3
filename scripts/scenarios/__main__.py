from scripts.scenarios.catalogue import files

from msgconform._common.data import FIXTURES_DIR

folder = FIXTURES_DIR / "scenarios"
folder.mkdir(exist_ok=True)
for old in folder.glob("*.jsonl"):
    old.unlink()
for name, text in files().items():
    (folder / name).write_bytes(text.encode())
