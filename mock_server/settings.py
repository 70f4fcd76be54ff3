"""What a user can choose about a mock."""

from dataclasses import dataclass, field

from msgconform.mock_server.clock import Clock


@dataclass(frozen=True)
class MockSettings:
    seed: int = 0
    api_key: str | None = field(default=None, repr=False)
    """The only key accepted. With None, any non-empty key is."""
    models: tuple[str, ...] = ()
    """Names served beside those of the model table."""
    strict: bool = False
    """Refuse retired models and unknown betas, as the real API does."""
    instance: str = ""
    """Mixed into ids, so that replicas never hand out the same one."""
    max_body_bytes: int = 128 * 1024 * 1024
    clock: Clock = field(default_factory=Clock, compare=False, repr=False)
    """Keep a reference to it, and `advance` it to let cache entries expire."""
