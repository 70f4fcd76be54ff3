"""/v1/files: upload, list, describe, download and delete."""

from datetime import datetime

from msgconform.mock_server.api.exchange import Exchange, Response, Route, json_response
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.routes.paging import page_by_cursor
from msgconform.mock_server.api.validation.query import listed_values
from msgconform.mock_server.api.validation.upload import read_upload
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.work import NextTurn, Work
from msgconform.mock_server.state.files import FileStore, StoredFile

MAX_IDS = 100
PAGED_BY_ID = "files-api-2025-04-14"


def upload_file(exchange: Exchange) -> Work[Response]:
    store = _store(exchange)
    new = yield from read_upload(exchange, exchange.state.settings.max_upload_bytes)
    yield NextTurn()  # Only the event loop changes the store.
    return json_response(_file_json(store.add(exchange.ids.next("file"), new, exchange.state.clock)))


def list_files(exchange: Exchange) -> Response:
    state = exchange.state
    protocol = check_headers(exchange)
    files = state.files.stored.newest_first()
    if wanted := set(listed_values(exchange.url.query, "ids")):
        if len(wanted) > MAX_IDS:
            raise ApiError(f"ids: List should have at most {MAX_IDS} items")
        if "page" in exchange.url.query or "limit" in exchange.url.query:
            raise ApiError("ids: cannot be used together with page or limit")
        found = [_file_json(file) for file in files.values() if file and file.id in wanted]
        return json_response({"data": found, "next_page": None})
    if PAGED_BY_ID in protocol.betas:
        return json_response(page_by_cursor(files, exchange.url.query, _file_json))
    query = {name: exchange.url.query[name] for name in ("limit", "page") if name in exchange.url.query}
    page = page_by_cursor(files, query, _file_json)
    return json_response({"data": page["data"], "next_page": page["next_page"]})


def get_file(exchange: Exchange) -> Response:
    return json_response(_file_json(_store(exchange).find(exchange.named)))


def download_file(exchange: Exchange) -> Response:
    file = _store(exchange).find_unexpired(exchange.named)
    if not file.is_downloadable:
        raise ApiError(f"File '{file.id}' is not downloadable", code="file_not_downloadable")
    return Response(200, {"content-type": file.mime_type}, file.content)


def delete_file(exchange: Exchange) -> Response:
    store = _store(exchange)
    file = store.find(exchange.named)
    store.delete(file)
    return json_response({"id": file.id, "type": "file_deleted"})


def _store(exchange: Exchange) -> FileStore:
    check_headers(exchange)
    return exchange.state.files


def _file_json(file: StoredFile) -> Json:
    return {
        "type": "file",
        "id": file.id,
        "size_bytes": file.size_bytes,
        "created_at": _timestamp(file.created_at),
        "filename": file.filename,
        "mime_type": file.mime_type,
        "downloadable": file.is_downloadable,
        "expires_at": file.expires_at and _timestamp(file.expires_at),
    }


def _timestamp(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


ROUTES = [
    Route("POST", "/v1/files", upload_file, "files"),
    Route("GET", "/v1/files", list_files, "files"),
    Route("GET", "/v1/files/{id}", get_file, "files"),
    Route("GET", "/v1/files/{id}/content", download_file, "files"),
    Route("DELETE", "/v1/files/{id}", delete_file, "files"),
]
