"""Kept apart, so that naming one in pytest's `filterwarnings` does not load the mock."""


class MockWarning(UserWarning):
    """The mock served something that the real API would refuse, or would never send."""


class UnusedReplyWarning(MockWarning):
    """A reply or a failure was queued, and no request took it."""
