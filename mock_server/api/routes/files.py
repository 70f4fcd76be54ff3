"""/v1/files: upload, list, describe, download and delete."""

from datetime import datetime

from aiohttp import web

from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.routes.paging import page_by_cursor
from msgconform.mock_server.api.routes.responses import json_response
from msgconform.mock_server.api.validation.query import listed_values
from msgconform.mock_server.api.validation.upload import read_upload
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.state.files import FileStore, StoredFile
from msgconform.mock_server.state.mock_state import IDS, STATE

MAX_IDS = 100
PAGED_BY_ID = "files-api-2025-04-14"


async def upload_file(http: web.Request) -> web.Response:
    store = _store(http)
    new = await read_upload(http, http.app[STATE].settings.max_upload_bytes)
    return json_response(_file_json(store.add(http[IDS].next("file"), new)))


async def list_files(http: web.Request) -> web.Response:
    state = http.app[STATE]
    protocol = check_headers(http, state)
    files = state.files.shelf.newest_first()
    if wanted := set(listed_values(http, "ids")):
        if len(wanted) > MAX_IDS:
            raise ApiError(f"ids: List should have at most {MAX_IDS} items")
        if "page" in http.query or "limit" in http.query:
            raise ApiError("ids: cannot be used together with page or limit")
        found = [_file_json(file) for file in files.values() if file and file.id in wanted]
        return json_response({"data": found, "next_page": None})
    if PAGED_BY_ID in protocol.betas:
        return json_response(page_by_cursor(files, http.query, _file_json))
    query = {name: http.query[name] for name in ("limit", "page") if name in http.query}
    page = page_by_cursor(files, query, _file_json)
    return json_response({"data": page["data"], "next_page": page["next_page"]})


async def get_file(http: web.Request) -> web.Response:
    return json_response(_file_json(_store(http).find(http.match_info["id"])))


async def download_file(http: web.Request) -> web.Response:
    file = _store(http).find_unexpired(http.match_info["id"])
    # Only what a tool has written can be downloaded, and the mock's tools write nothing.
    raise ApiError(f"File '{file.id}' is not downloadable", code="file_not_downloadable")


async def delete_file(http: web.Request) -> web.Response:
    store = _store(http)
    file = store.find(http.match_info["id"])
    store.delete(file)
    return json_response({"id": file.id, "type": "file_deleted"})


def _store(http: web.Request) -> FileStore:
    check_headers(http, http.app[STATE])
    return http.app[STATE].files


def _file_json(file: StoredFile) -> Json:
    return {
        "type": "file",
        "id": file.id,
        "size_bytes": file.size_bytes,
        "created_at": _timestamp(file.created_at),
        "filename": file.filename,
        "mime_type": file.mime_type,
        "downloadable": False,
        "expires_at": file.expires_at and _timestamp(file.expires_at),
    }


def _timestamp(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


ROUTES = [
    web.post("/v1/files", upload_file),
    web.get("/v1/files", list_files),
    web.get("/v1/files/{id}", get_file),
    web.get("/v1/files/{id}/content", download_file),
    web.delete("/v1/files/{id}", delete_file),
]
