"""Rules about the images and PDFs of a request. A URL is never fetched, so only its scheme is checked."""

from msgconform.mock_server.api.validation.walk import PlacedBlock, about, blocks_of
from msgconform.mock_server.core.catalog import Model
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.model.media import reading as media

MAX_SIDE = 8000
MANY_IMAGES = 20
MAX_SIDE_OF_MANY = 2000
SMALL_CONTEXT_TOKENS = 200_000
MAX_PDF_STEPS_PER_REQUEST = 500_000
STEPS_PER_BROKEN_PDF = 50_000
MAX_PDF_SECONDS_PER_REQUEST = 12
MAX_IMAGE_SECONDS_PER_REQUEST = 4
MAX_DECODED_PIXELS = 1_000_000
"""A larger image is judged by its header alone."""
MAX_DECODED_PIXELS_PER_REQUEST = 50_000_000
PATCH_SIDE = 28


@about("image", "document")
def check_attachments(request: Request) -> None:
    attached = blocks_of(request.body, "image", "document")
    for placed in attached:
        source = placed.block["source"]
        if source["type"] == "url" and not source["url"].lower().startswith("https://"):
            raise ApiError("Only HTTPS URLs are supported.")
    images = [placed for placed in attached if placed.block["type"] == "image"]
    pdfs = [placed for placed in _inline(attached) if placed.block["type"] == "document"]
    limit = 100 if request.model.max_input_tokens <= SMALL_CONTEXT_TOKENS else 600
    pages = _count_pages(pdfs, limit)
    if pages + len(images) > limit:
        raise ApiError(f"Too much media: {pages} document pages + {len(images)} images > {limit}")
    measured = _measure(_inline(images))
    _check_sides(measured, many=len(images) > MANY_IMAGES)
    for placed, image in measured:
        # A toolset's screenshot is never scaled, since the model answers in its coordinates.
        policy = (placed.block.get("transformations") or {}).get("oversized_image")
        if policy == "error" or (policy is None and placed.parent.get("toolset_name")):
            _check_fits_unscaled(placed, image, request.model)


def _inline(attached: list[PlacedBlock]) -> list[PlacedBlock]:
    return [placed for placed in attached if placed.block["source"]["type"] == "base64"]


def _decoded(placed: PlacedBlock, tag: str) -> bytes:
    try:
        return media.decode_base64(placed.block["source"]["data"])
    except media.UnreadableMedia:
        raise ApiError(f"{placed.path}.{tag}.source.base64: invalid base64 data") from None


def _unprocessable(message: str, failed: list[PlacedBlock]) -> ApiError:
    return ApiError(message, code="media_processing_failed", paths=[placed.position for placed in failed])


def _count_pages(pdfs: list[PlacedBlock], limit: int) -> int:
    pages = steps = 0
    seconds = 0.0
    failed: list[tuple[PlacedBlock, str]] = []
    for placed in pdfs:
        # The API tags a PDF document as `pdf` in these paths.
        path = f"{placed.path}.pdf.source.base64.data"
        try:
            pdf = media.read_pdf(_decoded(placed, "pdf"))
        except media.UnreadableMedia as error:
            fault = "is password protected" if isinstance(error, media.LockedPdf) else "was not valid"
            failed.append((placed, f"{path}: The PDF specified {fault}."))
            pdf = media.Pdf(("",), STEPS_PER_BROKEN_PDF, error.seconds)
        pages, steps, seconds = pages + len(pdf.pages), steps + pdf.steps, seconds + pdf.seconds
        is_too_much = steps > MAX_PDF_STEPS_PER_REQUEST or seconds >= MAX_PDF_SECONDS_PER_REQUEST
        if failed and (pages > limit or is_too_much):
            break
        if pages > limit:
            raise ApiError(f"{path}: A maximum of {limit} PDF pages may be provided.")
        if is_too_much:
            raise ApiError(
                "The PDFs in this request hold too much text.", code="document_text_limit_exceeded"
            )
    if failed:
        raise _unprocessable(failed[0][1], [placed for placed, _ in failed])
    return pages


def _measure(images: list[PlacedBlock]) -> list[tuple[PlacedBlock, media.Image]]:
    measured, failed = [], []
    pixels, seconds = 0, 0.0
    for placed in images:
        if seconds >= MAX_IMAGE_SECONDS_PER_REQUEST:
            failed.append(placed)
            break
        path, declared = f"{placed.path}.image.source.base64", placed.block["source"]["media_type"]
        if not (data := _decoded(placed, "image")):
            raise ApiError(f"{path}: image cannot be empty")
        try:
            image = media.read_image(data)
            seconds += image.seconds
            own_pixels = image.width * image.height
            if own_pixels <= min(MAX_DECODED_PIXELS, MAX_DECODED_PIXELS_PER_REQUEST - pixels):
                pixels += own_pixels
                seconds += media.read_image(data, with_pixels=True).seconds
        except media.UnreadableMedia as error:
            seconds += error.seconds
            failed.append(placed)
            continue
        if image.media_type != declared:
            raise ApiError(
                f"{path}: The image was specified using the {declared} media type, but the image appears "
                f"to be a {image.media_type} image"
            )
        measured.append((placed, image))
    if failed:
        raise _unprocessable("Could not process image", failed)
    return measured


def _check_sides(measured: list[tuple[PlacedBlock, media.Image]], *, many: bool) -> None:
    limit, scope = (MAX_SIDE_OF_MANY, " for many-image requests") if many else (MAX_SIDE, "")
    if oversized := [placed for placed, image in measured if max(image.width, image.height) > limit]:
        raise ApiError(
            f"{oversized[0].path}.image.source.base64.data: At least one of the image dimensions exceed "
            f"max allowed size{scope}: {limit} pixels",
            code="image_dimensions_too_large",
            paths=[placed.position for placed in oversized],
            max_side_length_pixels=limit,
        )


def _check_fits_unscaled(placed: PlacedBlock, image: media.Image, model: Model) -> None:
    max_side, max_patches = (2576, 4784) if "high_resolution_images" in model.features else (1568, 1568)
    long_side = max(image.width, image.height)
    for side in range(min(long_side, max_side), 0, -1):
        width, height = (max(1, length * side // long_side) for length in (image.width, image.height))
        if -(-width // PATCH_SIDE) * -(-height // PATCH_SIDE) <= max_patches:
            break
    if side < long_side:
        raise ApiError(
            f"{placed.position}: the image is {image.width}x{image.height} pixels, and the largest size that "
            f'fits this model is {width}x{height}. Scale it down, or set `oversized_image` to "downsize".'
        )
