"""The files that a mock holds, in memory."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.state.ordered_store import OrderedStore

MAX_FILES = 10_000


@dataclass
class StoredFile:
    id: str
    filename: str
    mime_type: str
    size_bytes: int
    created_at: datetime
    expires_at: datetime | None
    clock: Clock
    """That of the session that made it."""
    content: bytes
    is_downloadable: bool

    def has_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= self.clock.now()


@dataclass(frozen=True)
class NewFile:
    filename: str
    mime_type: str
    content: bytes
    lifetime: timedelta | None = None
    is_downloadable: bool = False
    """Only what a tool has written is."""


class FileStore:
    def __init__(self, max_bytes: int) -> None:
        self.stored: OrderedStore[StoredFile] = OrderedStore()
        self._max_bytes = max_bytes
        self._stored_bytes = 0

    def add(self, file_id: str, new: NewFile, clock: Clock) -> StoredFile:
        now, size = clock.now(), len(new.content)
        if self._stored_bytes + size > self._max_bytes:
            self._empty_expired()
        if len(self.stored) >= MAX_FILES or self._stored_bytes + size > self._max_bytes:
            raise ApiError(
                f"The file storage quota ({MAX_FILES} files, {self._max_bytes} bytes) is exhausted. "
                "Delete files to free up space.",
                code="storage_quota_exceeded",
            )
        expires_at = now + new.lifetime if new.lifetime else None
        file = StoredFile(
            file_id,
            new.filename,
            new.mime_type,
            size,
            now,
            expires_at,
            clock,
            new.content,
            new.is_downloadable,
        )
        self.stored.put(file_id, file)
        self._stored_bytes += size
        return file

    def delete(self, file: StoredFile) -> None:
        self._stored_bytes -= len(file.content)
        self.stored.delete(file.id)

    def _empty_expired(self) -> None:
        for file in self.stored:
            if file.has_expired():
                self._stored_bytes -= len(file.content)
                file.content = b""

    def find(self, file_id: str) -> StoredFile:
        """An expired file is still found; only its content is gone."""
        if (file := self.stored.get(file_id)) is None:
            raise ApiError(f"File `{file_id}` not found.", 404)
        return file

    def find_unexpired(self, file_id: str) -> StoredFile:
        if (file := self.find(file_id)).has_expired():
            raise ApiError(f"File `{file_id}` has expired.", 404, "file_expired")
        return file
