"""What a user can choose about a mock."""

import os
from dataclasses import dataclass, field

from msgconform._common.errors import MsgconformError
from msgconform.mock_server.core.clock import Clock

LOOPBACK = "127.0.0.1"
TOKEN_VARIABLE = "MSGCONFORM_CONTROL_TOKEN"
BILLION = 1_000_000_000
DAY_SECONDS = 24 * 3600
RANGES = {
    "batch_seconds": (0, 365 * DAY_SECONDS),
    "requests_per_minute": (1, BILLION),
    "input_tokens_per_minute": (1, BILLION),
    "output_tokens_per_minute": (1, BILLION),
    "tokens_per_second": (1, BILLION),
    "first_token_seconds": (0, DAY_SECONDS),
    "unasked_thinking_tokens": (0, 128_000),
    "context_window": (1, BILLION),
}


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
    replay: str | os.PathLike[str] | None = None
    """A file of recordings, served in place of the mock's own replies."""
    ignore_fields: tuple[str, ...] = ()
    ignore_patterns: tuple[str, ...] = ()
    """What of a request's body may differ from the recording that answers it."""
    in_order: bool = False
    """Recordings answer in the order of their file, whatever a request's body says."""
    record: str | os.PathLike[str] | None = None
    """A file to which the exchanges with `upstream` are added."""
    upstream: str | None = field(default=None, repr=False)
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
        self._check_combination()
        if isinstance(self.faults, str):
            raise MsgconformError(f"faults must be a tuple of slugs, such as ({self.faults!a},)")
        if self.api_key is not None and not (isinstance(self.api_key, str) and self.api_key.strip()):
            raise MsgconformError("api_key (--api-key) is empty or not text; leave it out to accept any key")
        for model in self.models:
            if not (isinstance(model, str) and model.strip() and model.isprintable()):
                raise MsgconformError(f"models (--model) needs a printable name, not {model!a}")
        for name, (lowest, highest) in RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and lowest <= value <= highest):
                option = name.replace("_", "-")
                raise MsgconformError(f"{name} (--{option}) must be between {lowest} and {highest:,}")

    def _check_combination(self) -> None:
        if self.dialect_set and self.dialect is None:
            raise MsgconformError("a dialect setting needs a dialect")
        if (self.record is None) != (self.upstream is None):
            raise MsgconformError("recording needs both a file (--record) and an upstream (--upstream)")
        # While it records, the mock is a gateway, and may have a gateway's faults.
        has_faults = self.faults and self.record is None
        if (self.replay, self.record) != (None, None) and (self.dialect or has_faults):
            raise MsgconformError("recorded traffic is served unchanged, so it takes no dialect or fault")
        if self.replay is None and (self.ignore_fields or self.ignore_patterns or self.in_order):
            raise MsgconformError("--ignore-field, --ignore-pattern and --in-order need a file (--replay)")
