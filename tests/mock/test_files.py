"""The files endpoints, and files as sources of messages."""

from datetime import timedelta

import anthropic
import pytest

from tests.mock.builders import MODEL, ask, assistant, call, chat, result, text, user
from tests.mock.media_samples import image_block, pdf, pdf_block, picture
from tests.mock.own_mock import START, own_mock

NOTE = ("note.txt", b"The cat is called Miso.", "text/plain")
FORM = {"content-type": "multipart/form-data; boundary=b"}


def from_file(kind, file_id, **fields):
    return {"type": kind, "source": {"type": "file", "file_id": file_id}, **fields}


def form(*parts):
    return b"".join(b"--b\r\n%b\r\n\r\n%b\r\n" % part for part in parts) + b"--b--\r\n"


def field(name, value):
    return b'content-disposition: form-data; name="%b"' % name, value


@pytest.mark.parametrize("beta", [False, True])
def test_a_file_from_upload_to_deletion(beta):
    with own_mock() as mock:
        files = (mock.sdk.beta if beta else mock.sdk).files
        file = files.upload(file=NOTE)
        assert (file.filename, file.mime_type, file.size_bytes) == ("note.txt", "text/plain", 23)
        assert (file.created_at, file.expires_at, file.downloadable) == (START, None, False)
        assert files.retrieve_metadata(file.id) == file
        with pytest.raises(anthropic.types.FileNotDownloadableError):
            files.download(file.id)
        assert files.delete(file.id).id == file.id
        with pytest.raises(anthropic.NotFoundError):
            files.retrieve_metadata(file.id)
        with pytest.raises(anthropic.NotFoundError, match=f"File `{file.id}` not found."):
            mock.sdk.messages.create(**ask([from_file("document", file.id)]))


def test_listing():
    with own_mock() as mock:
        files = mock.sdk.files
        ids = [files.upload(file=NOTE).id for _ in range(5)]
        assert [file.id for file in files.list(ids=[ids[1], "file_unknown", ids[3]])] == [ids[3], ids[1]]
        older = mock.http.get(
            f"/v1/files?limit=1&after_id={ids[3]}", headers={"anthropic-beta": "files-api-2025-04-14"}
        ).json()
        assert (older["last_id"], older["has_more"]) == (ids[2], True)
        assert [files.delete(file.id).id for file in files.list(limit=2)] == ids[::-1]
        assert mock.http.get("/v1/files").json() == {"data": [], "next_page": None}


@pytest.mark.parametrize(
    "query", ["limit=0", "page=x", "ids[]=a&limit=1", "&".join(f"ids[]={n}" for n in range(101))], ids=len
)
def test_bad_listing(http, query):
    response = http.get(f"/v1/files?{query}")
    assert response.status_code == 400
    assert response.json()["error"]["message"].startswith(query[:3])


def test_an_expired_file_keeps_its_metadata_and_frees_its_room():
    with own_mock(max_stored_bytes=30) as mock:
        file = mock.sdk.files.upload(file=NOTE, expires_in_seconds=3600)
        assert file.expires_at == START + timedelta(hours=1)
        with pytest.raises(anthropic.types.StorageQuotaExceededError):
            mock.sdk.files.upload(file=NOTE)
        mock.advance(3600)
        with pytest.raises(anthropic.types.FileExpiredError):
            mock.sdk.messages.create(**ask([{"type": "container_upload", "file_id": file.id}]))
        mock.sdk.files.upload(file=NOTE)
        assert mock.sdk.files.retrieve_metadata(file.id) == file


def test_the_model_reads_a_file(sdk):
    document = from_file("document", sdk.files.upload(file=NOTE).id)
    message = sdk.messages.create(**ask([document, text("What is the cat called?")]))
    assert "Miso" in message.content[0].text


@pytest.mark.parametrize(
    ("kind", "data", "inline"),
    [("image", picture(300, 200), image_block), ("document", pdf("Hi"), pdf_block)],
    ids=["image", "pdf"],
)
def test_a_file_costs_what_its_content_would(sdk, kind, data, inline):
    def tokens(block):
        messages = [user("Hi"), assistant([call()]), user([result(content=[block])])]
        return sdk.messages.count_tokens(model=MODEL, messages=messages).input_tokens

    assert tokens(from_file(kind, sdk.files.upload(file=("upload", data)).id)) == tokens(inline(data))


@pytest.mark.parametrize(
    ("kind", "file", "reason"),
    [
        ("image", NOTE, "Unsupported image file format: text/plain"),
        ("document", ("a.png", picture()), "Unsupported document file format: image/png"),
        ("image", ("a.png", b"not one", "image/png"), "Could not process image"),
    ],
)
def test_a_file_must_fit_its_block(sdk, kind, file, reason):
    with pytest.raises(anthropic.BadRequestError, match=reason):
        sdk.messages.create(**chat(user([from_file(kind, sdk.files.upload(file=file).id)])))


@pytest.mark.parametrize(
    ("parameters", "content", "filename", "mime_type"),
    [
        (b'; filename="../../etc/a.CSV"', b"", "a.CSV", "text/csv"),
        (b"", b"%PDF-1.4", "unnamed.pdf", "application/pdf"),
        (b'; filename=""\r\ncontent-type: not a type', b"?", "unnamed", "application/octet-stream"),
        (
            b'; filename="caf\xc3\xa9\xff"\r\ncontent-type: Text/Plain; charset=x',
            b"",
            "caf\u00e9?",
            "text/plain",
        ),
    ],
)
def test_names_and_types(http, parameters, content, filename, mime_type):
    body = form((b'content-disposition: form-data; name="file"' + parameters, content))
    file = http.post("/v1/files", content=body, headers=FORM).json()
    assert (file["filename"], file["mime_type"]) == (filename, mime_type)


@pytest.mark.parametrize(
    ("content", "headers", "reason"),
    [
        (b"{}", {"content-type": "application/json"}, "must be multipart/form-data"),
        (b"", {"content-type": "multipart/form-data"}, "not valid multipart"),
        (form(field(b"file", b"cut short"))[:-12], FORM, "not valid multipart"),
        (form(field(b"other", b"")), FORM, "file: Field required"),
        (
            form(field(b"file", b""), field(b"expires_in_seconds", b"59")),
            FORM,
            "greater than or equal to 3600",
        ),
        (form(*[field(b"file", b"")] * 17), FORM, "more than 16 parts"),
        (form(field(b'file"; filename="' + b"a" * 501, b"")), FORM, "at most 500 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_uploads(http, content, headers, reason):
    response = http.post("/v1/files", content=content, headers=headers)
    assert response.status_code == 400
    assert reason in response.json()["error"]["message"]


def test_size_limits():
    with own_mock(max_upload_bytes=1000, max_body_bytes=1000) as mock:
        large = form(field(b"file", b"x" * 1001))
        for content in (large, iter([large])):
            assert mock.http.post("/v1/files", content=content, headers=FORM).status_code == 413
        document = from_file("document", mock.sdk.files.upload(file=("a.txt", b"x" * 600)).id)
        with pytest.raises(anthropic.BadRequestError, match="may hold at most 1000 bytes"):
            mock.sdk.messages.create(**ask([document, document]))
