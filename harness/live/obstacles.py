"""What stops a case, or a whole run, without being a defect."""

from msgconform._common.errors import MsgconformError


class Blocked(Exception):
    """The case cannot go on. The rules that it aims at are inconclusive, for this reason."""


class Diagnosis(MsgconformError):
    """The target cannot be judged at all."""

    def __init__(self, message: str, *, may_pass: bool = False) -> None:
        super().__init__(message)
        # A server that is still loading looks like this.
        self.may_pass = may_pass
