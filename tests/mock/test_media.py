"""What the mock reads from images and PDFs."""

import struct
import zlib

import pytest

from msgconform.mock_server.model.media.reading import Image, LockedPdf, UnreadableMedia, read_image, read_pdf
from tests.mock.media_samples import pdf, picture


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "GIF", "WEBP"])
def test_an_image_gives_its_format_and_size(kind):
    assert read_image(picture(30, 20, kind)) == Image(f"image/{kind.lower()}", 30, 20)


@pytest.mark.parametrize("data", [b"", b"text", picture(kind="BMP"), picture(300, 300)[:60]], ids=len)
def test_other_bytes_are_no_image(data):
    with pytest.raises(UnreadableMedia):
        read_image(data, with_pixels=True)


def test_a_huge_image_is_measured_without_decoding():
    small = picture()
    header = b"IHDR" + struct.pack(">II", 900_000, 900_000) + small[24:29]
    huge = small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:]
    assert read_image(huge) == Image("image/png", 900_000, 900_000)


def test_a_pdf_gives_the_text_of_each_page():
    assert read_pdf(pdf("Grass is green.", b"", "Snow is white.")).pages == (
        "Grass is green.",
        "",
        "Snow is white.",
    )


@pytest.mark.parametrize("data", [b"", b"%PDF-1.4 and nothing else", pdf()], ids=len)
def test_other_bytes_are_no_pdf(data):
    with pytest.raises(UnreadableMedia):
        read_pdf(data)


def test_a_pdf_with_a_password_is_locked():
    with pytest.raises(LockedPdf):
        read_pdf(pdf("Secret", password="sesame"))


@pytest.mark.parametrize("operators", [1_000_000, 5_000_000])
def test_pages_that_inflate_beyond_the_limits_are_counted_but_not_read(operators):
    bomb = b"q Q " * operators
    assert read_pdf(pdf("First", bomb, bomb, "Last")).pages == ("First", "", "", "")
