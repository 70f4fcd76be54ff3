"""Tells the kind of a file from its first bytes."""

SIGNATURES = {
    b"\x89PNG\r\n\x1a\n": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"GIF87a": "image/gif",
    b"GIF89a": "image/gif",
    b"%PDF-": "application/pdf",
}
IMAGE_TYPES = ("image/jpeg", "image/png", "image/gif", "image/webp")


def sniff_media_type(data: bytes) -> str | None:
    if data.startswith(b"RIFF") and data[8:12] == b"WEBP":
        return "image/webp"
    return next((name for signature, name in SIGNATURES.items() if data.startswith(signature)), None)
