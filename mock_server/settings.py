"""What a user can choose about a mock."""

import math
import os
from dataclasses import dataclass, field

from msgconform._common.errors import MsgconformError
from msgconform.mock_server.clock import Clock

MAX_UNASKED_THINKING_TOKENS = 128_000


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
    faults: tuple[str, ...] = ()
    """Slugs of `faults.FAULTS`, in any case."""
    dialect: str | os.PathLike[str] | None = None
    """The name or file of a profile whose product the mock imitates."""
    dialect_set: tuple[str, ...] = ()
    """Changes to the dialect, each as KEY=VALUE."""
    mount: str = ""
    """The path under which the API is served."""
    tokens_per_second: float | None = None
    """The pace of generation. With None, a reply takes no time."""
    first_token_seconds: float = 0
    script: str | os.PathLike[str] | None = None
    control_token: str | None = field(default=None, repr=False)
    """Demanded by the control routes, which are closed beyond loopback without one."""
    unasked_thinking_tokens: int = 0
    """Every model thinks for this long before it answers, whatever the request says."""
    context_window: int | None = None
    """In tokens, in place of every model's own."""
    clock: Clock = field(default_factory=Clock, compare=False, repr=False)
    """Keep a reference to it, and `advance` it to let cache entries expire."""

    def __post_init__(self) -> None:
        if isinstance(self.faults, str):
            raise MsgconformError(f"faults must be a tuple of slugs, such as ({self.faults!a},)")
        if self.tokens_per_second is not None and not 1 <= self.tokens_per_second < math.inf:
            raise MsgconformError("tokens_per_second must be a finite number of at least 1, or None")
        if not 0 <= self.unasked_thinking_tokens <= MAX_UNASKED_THINKING_TOKENS:
            raise MsgconformError(
                f"unasked_thinking_tokens must be between 0 and {MAX_UNASKED_THINKING_TOKENS:,}"
            )
        if self.context_window is not None and self.context_window < 1:
            raise MsgconformError("context_window must be at least 1, or None")
