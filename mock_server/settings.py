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
    """Of a message or a token count. A batch may have twice as many."""
    max_upload_bytes: int = 500 * 1024 * 1024
    max_stored_bytes: int = 1024 * 1024 * 1024
    """Of all files, and again of all batches."""
    batch_seconds: float = 2.0
    """How long a batch takes on the clock."""
    requests_per_minute: int | None = None
    input_tokens_per_minute: int | None = None
    output_tokens_per_minute: int | None = None
    clock: Clock = field(default_factory=Clock, compare=False, repr=False)
    """Keep a reference to it, and `advance` it to let cache entries expire."""
