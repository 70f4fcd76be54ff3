"""What can be wrong with a script, and where."""

from msgconform._common.text import shorten

Path = tuple[str | int, ...]


class ScriptMistake(Exception):
    """Whoever knows where the script came from turns it into a message."""

    def __init__(self, path: Path, problem: str) -> None:
        self.path = path
        self.problem = problem

    def describe(self, skipped_steps: int = 0) -> str:
        field = ".".join(shorten(str(step), 60) for step in self.path[skipped_steps:])
        return f"{field or ('the reply' if skipped_steps else 'the script')} {self.problem}"
