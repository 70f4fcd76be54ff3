"""The examples of docs/mock-guide.md."""

import re
from pathlib import Path

GUIDE = (Path(__file__).parents[2] / "docs/mock-guide.md").read_text(encoding="utf-8")


def blocks(*languages, page=GUIDE):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def write_files(folder):
    """A block that opens with a file's name starts that file, and any other continues it."""
    for block in blocks("python", "yaml"):
        if named := re.match(r"# (\w+\.\w+)\n", block):
            path = folder / named[1]
        with path.open("a", encoding="utf-8") as file:
            file.write(block)
