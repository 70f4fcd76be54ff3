"""Which images and PDFs are refused."""

import anthropic
import pytest

from msgconform.mock_server.api.validation import attachments
from tests.mock.builders import IMAGE, ask, assistant, call, chat, result, user
from tests.mock.media_samples import image_block, pdf, pdf_block, picture

NEWER = "claude-opus-5"
FIRST = "messages.0.content.0"
DOT = image_block(picture())
UNSCALED = {"transformations": {"oversized_image": "error"}}
PAGES = pdf_block(pdf(*[b""] * 101))

REFUSED = [
    (ask([image_block("a,b")]), f"{FIRST}.image.source.base64: invalid base64 data"),
    (ask([image_block("")]), f"{FIRST}.image.source.base64: image cannot be empty"),
    (ask([image_block(b"text")]), "Could not process image"),
    (
        ask([image_block(picture(kind="JPEG"))]),
        "image/png media type, but the image appears to be a image/jpeg",
    ),
    (ask([image_block(picture(8001, 1))]), f"{FIRST}.image.source.base64.data: At least one of the image"),
    (ask([DOT] * 20 + [image_block(picture(1, 2001))]), "for many-image requests: 2000 pixels"),
    (ask([IMAGE] * 101), "Too much media: 0 document pages + 101 images > 100"),
    (ask([image_block(picture(2000, 100), **UNSCALED)]), "largest size that fits this model is 1568x78"),
    (
        ask([{**IMAGE, "source": {"type": "url", "url": "http://example.com"}}]),
        "Only HTTPS URLs are supported.",
    ),
    (ask([pdf_block(b"text")]), f"{FIRST}.pdf.source.base64.data: The PDF specified was not valid."),
    (ask([pdf_block(pdf("a", password="b"))]), "The PDF specified is password protected."),
    (ask([PAGES]), "A maximum of 100 PDF pages may be provided."),
    (ask([DOT], model="claude-2.1"), "'claude-2.1' does not support image input."),
    (ask([pdf_block(pdf("a"))], model="claude-3-haiku-20240307"), "does not support PDF input."),
]
ACCEPTED = [
    ask([image_block(picture(kind=kind), f"image/{kind.lower()}") for kind in ("JPEG", "GIF", "WEBP")]),
    ask([DOT] * 19 + [image_block(picture(8000, 1))]),
    ask([IMAGE] * 100),
    ask([PAGES, image_block(picture(2000, 100), **UNSCALED)], model=NEWER),
]


@pytest.mark.parametrize(("body", "reason"), REFUSED, ids=[reason[-40:] for _, reason in REFUSED])
def test_refused(http, body, reason):
    response = http.post("/v1/messages", json=body)
    assert response.status_code == 400
    assert reason in response.json()["error"]["message"]


@pytest.mark.parametrize("body", ACCEPTED)
def test_accepted(http, body):
    response = http.post("/v1/messages", json=body)
    assert response.status_code == 200, response.text


@pytest.mark.parametrize(
    ("block", "error"),
    [
        (image_block(picture(8001, 1)), anthropic.types.ImageDimensionsTooLargeError),
        (image_block(b"text"), anthropic.types.MediaProcessingFailedError),
        (pdf_block(b"text"), anthropic.types.MediaProcessingFailedError),
    ],
)
def test_the_sdk_learns_every_block_at_fault(sdk, block, error):
    with pytest.raises(error) as caught:
        sdk.messages.create(**chat(user([DOT, block]), assistant([call()]), user([result(content=[block])])))
    assert caught.value.details.paths == ["messages.0.content.1", "messages.2.content.0.content.0"]


def test_the_work_on_the_pdfs_of_a_request_is_bounded(sdk, monkeypatch):
    monkeypatch.setattr(attachments, "MAX_PDF_STEPS_PER_REQUEST", 3000)
    busy = pdf_block(pdf(b"q Q " * 1000))
    assert sdk.messages.create(**ask([busy])).stop_reason == "end_turn"
    with pytest.raises(anthropic.types.DocumentTextLimitExceededError):
        sdk.messages.create(**ask([busy, busy]))
