"""The last step of the harness's targets: whatever was judged can be reported."""

import json
import zlib
from xml.etree import ElementTree

from msgconform.reports.html import render_html
from msgconform.reports.junit import render_junit
from msgconform.reports.markdown import render_markdown
from msgconform.reports.result import Result
from msgconform.reports.terminal import render_terminal

ONE_IN = 64


def is_reported(data: bytes) -> bool:
    """Reporting takes many times as long as judging, so only some inputs go so far."""
    return zlib.crc32(data) % ONE_IN == 0


def check_reports(result: Result) -> None:
    assert b"\x1b" not in render_terminal(result, verbose=True).encode()
    json.dumps(result.to_json(), allow_nan=False)
    ElementTree.fromstring(render_junit(result).encode())
    render_markdown(result).encode()
    render_html(result).encode()
