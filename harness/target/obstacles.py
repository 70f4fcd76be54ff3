"""What stops a case, or a whole run, without being a defect."""

from msgconform._common.errors import MsgconformError
from msgconform.reports.result import Status

OVER_BUDGET = "over budget; --target-budget raises it"


class Blocked(Exception):
    """The case cannot go on. The rules that it aims at get this status, for this reason."""

    status = Status.INCONCLUSIVE


class Lacking(Blocked):
    """The target does not offer the feature, and need not."""

    status = Status.UNSUPPORTED


class LeftOut(Blocked):
    """The user did not ask for this, or gave no budget for it."""

    status = Status.SKIPPED


class Diagnosis(MsgconformError):
    """The target cannot be judged at all."""

    def __init__(self, message: str, *, may_pass: bool = False) -> None:
        super().__init__(message)
        # A server that is still loading looks like this.
        self.may_pass = may_pass
