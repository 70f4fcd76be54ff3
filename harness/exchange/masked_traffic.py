"""Masks an exchange before any rule sees it, so that no finding can quote a credential."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from msgconform._common.masking import Masker, mask_stray_keys
from msgconform._common.private_values import Private, in_body, in_headers, in_url, is_secret_name
from msgconform._common.recording import Request, Response
from msgconform.harness.wire.values import as_objects, as_text, body_object

_Half = TypeVar("_Half", Request, Response)


def privates_of_live(request: Request) -> list[Private]:
    """Labels in the body stay, since rules follow the unknown fields of our cases through a gateway."""
    in_fields = (span.private for span in in_body(request.body) if not span.private.is_label)
    return [*in_headers(request.headers), *(span.private for span in in_url(request.path)), *in_fields]


def masked_exchange(
    request: Request, response: Response, privates: Iterable[Private], models: str = ""
) -> tuple[Request, Response]:
    """`privates` are the request's. The response's own, such as a cookie, are added."""
    issued = [private for private in in_headers(response.headers) if is_secret_name(private.name)]
    if request.method == "GET" and request.path.partition("?")[0].endswith("/models"):
        listed = as_objects((body_object(response.body) or {}).get("data"))
        models = " ".join([models, *(as_text(entry.get("id")) for entry in listed)])
    masker = Masker([*privates, *issued], request.body, models)
    return without_stray_keys(request.masked(masker)), without_stray_keys(response.masked(masker))


def without_stray_keys(part: _Half) -> _Half:
    headers = {
        name: mask_stray_keys(value.encode(errors="replace")).decode() for name, value in part.headers.items()
    }
    return replace(part, headers=headers, body=part.body and mask_stray_keys(part.body))
