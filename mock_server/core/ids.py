"""Ids that look like the real ones, never repeat, and are the same in every run."""

from hashlib import blake2b

BASE58 = b"123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
BYTE_TO_BASE58 = bytes(BASE58[byte % 58] for byte in range(256))


class IdSource:
    """The ids of one exchange."""

    def __init__(self, origin: bytes) -> None:
        self._origin = origin
        self._issued = 0

    def salted(self, salt: bytes) -> "IdSource":
        return IdSource(self._origin + salt)

    def next(self, prefix: str) -> str:
        self._issued += 1
        digest = blake2b(b"%d:%b" % (self._issued, self._origin), digest_size=22).digest()
        return f"{prefix}_01{digest.translate(BYTE_TO_BASE58).decode()}"
