"""What the drivers in this folder share. Like the bundled ones, they go on to the next line of input."""

import json
import os
import sys
from collections.abc import Callable
from typing import Any

Json = dict[str, Any]
MOST_TURNS = 4


def serve(converse: Callable[[str, Json, list[Json]], None], type_of: Callable[[Exception], Any]) -> None:
    for line in sys.stdin.buffer:
        task, messages, failure = json.loads(line), [], None
        try:
            converse(task.get("base_url") or os.environ["ANTHROPIC_BASE_URL"], task["request"], messages)
        except Exception as error:
            said = f"{type(error).__name__}: {error}"
            failure = {"status": getattr(error, "status_code", None), "type": type_of(error), "message": said}
        print(json.dumps({"messages": messages, "error": failure}), flush=True)
