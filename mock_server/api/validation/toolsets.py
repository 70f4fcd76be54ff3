"""Rules about the computer and browser toolsets, and the results of their members."""

import re
from collections import Counter

from msgconform.mock_server.api.validation.schema_set import resolve
from msgconform.mock_server.api.validation.walk import about, answered_calls
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request, as_blocks

TOOLSETS = {"computer_toolset_20260801": "computer", "browser_toolset_20260801": "browser"}
OFF_BY_DEFAULT = ("file_upload", "javascript_exec", "read_console", "read_network")
TAB_MEMBERS = ("new_tab", "switch_tab", "close_tab", "list_tabs")
LEGACY_STREAMING = "fine-grained-tool-streaming-2025-05-14"
LINE_BREAKING = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
MAX_STATE_CHARS = 4096


@about(*TOOLSETS)
def check_toolsets(request: Request) -> None:
    names = Counter(TOOLSETS.get(tool.get("type") or "") or tool.get("name") for tool in request.tools)
    for index, tool in enumerate(request.tools):
        if name := TOOLSETS.get(tool.get("type") or ""):
            path = f"tools.{index}.{tool['type']}"
            if names[name] > 1:
                raise ApiError(f"tools: Tool names must be unique. A toolset is already named '{name}'.")
            if LEGACY_STREAMING in request.betas:
                raise ApiError(f"{path}: a toolset cannot be used with the beta {LEGACY_STREAMING}")
            _check_members(tool, name, path)


def _check_members(toolset: Json, name: str, path: str) -> None:
    members = resolve(f"request-tools.json#/$defs/{name}_toolset/properties/configs/propertyNames/enum")
    deferred = set()
    for member in members:
        config = (toolset.get("configs") or {}).get(member) or {}
        if config.get("enabled") or (config.get("enabled") is None and member not in OFF_BY_DEFAULT):
            deferred.add(bool(config.get("defer_loading")))
    if not deferred:
        raise ApiError(f"{path}.configs: at least one member must be enabled")
    if len(deferred) > 1:
        raise ApiError(f"{path}.configs: defer_loading must be the same on every enabled member")


@about("toolset_name", "browser_state")
def check_member_results(request: Request) -> None:
    for path, call, result in answered_calls(request):
        toolset = call.get("toolset_name")
        if result.get("toolset_name") != toolset:
            expected = f"'{toolset}'" if toolset else "absent"
            raise ApiError(f"{path}.toolset_name: must be {expected}, as on the `tool_use` that it answers")
        parts = as_blocks(result.get("content"))
        states = [part for part in parts if part["type"] == "browser_state"]
        if states and toolset != "browser":
            raise ApiError(f"{path}: `browser_state` may only answer a call of the browser toolset")
        if toolset and any(part["type"] not in ("text", "image", "browser_state") for part in parts):
            raise ApiError(f"{path}: the result of a toolset's member may hold only text and images")
        if len(states) > 1:
            raise ApiError(f"{path}: a result may hold at most one `browser_state` block")
        if fault := next(map(_fault_in_state, states), None):
            raise ApiError(f"{path}: {fault}")
        if toolset == "browser" and call["name"] in TAB_MEMBERS and not result.get("is_error"):
            _check_tab_result(call["name"], parts, path)


def _fault_in_state(state: Json) -> str | None:
    tabs, changes = state["tabs"], state.get("state_changes") or []
    ids = {tab["tab_id"] for tab in tabs}
    downloads = [change["download_id"] for change in changes if "download_id" in change]
    texts = [value for entry in (*tabs, *changes) for value in entry.values() if isinstance(value, str)]
    faults = {
        "exactly one tab must be active": tabs and sum(bool(tab.get("active")) for tab in tabs) != 1,
        "each tab_id must be unique and non-empty": len(ids - {""}) < len(tabs),
        "each download_id must be unique and non-empty": len(set(downloads) - {""}) < len(downloads),
        "an opened tab must be listed in tabs": not ids.issuperset(_opened(state)),
        f"each field must be one line of at most {MAX_STATE_CHARS} characters": any(
            len(text) > MAX_STATE_CHARS or LINE_BREAKING.search(text) for text in texts
        ),
    }
    return next((f"in `browser_state`, {fault}" for fault, present in faults.items() if present), None)


def _opened(state: Json) -> list[str]:
    return [change["tab_id"] for change in state.get("state_changes") or () if change["type"] == "tab_opened"]


def _check_tab_result(member: str, parts: list[Json], path: str) -> None:
    if [part["type"] for part in parts] != ["browser_state"]:
        raise ApiError(f"{path}: the result of `{member}` must be exactly one `browser_state` block")
    active = [tab["tab_id"] for tab in parts[0]["tabs"] if tab.get("active")]
    if member == "new_tab" and (not active or _opened(parts[0]) != active):
        raise ApiError(f"{path}: the result of `new_tab` must have one `tab_opened`, for the active tab")
