"""Rules about turning citations on."""

from msgconform.mock_server.api.validation.walk import about, blocks_of
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request, allows_citations


@about("document", "search_result")
def check_citations(request: Request) -> None:
    sources = blocks_of(request.body, "document", "search_result")
    first_setting: dict[str, bool] = {}
    for placed in sources:
        kind, enabled = placed.block["type"], allows_citations(placed.block)
        if first_setting.setdefault(kind, enabled) != enabled:
            raise ApiError(
                f"messages.{placed.position.split('.')[1]}.content: Citations must be either enabled or "
                f"disabled on all `{kind}` blocks. A mixture of enabling and disabling is not supported at "
                "this time."
            )
    if request.output_schema is not None and any(first_setting.values()):
        raise ApiError(
            "Citations cannot be enabled when output format is set. "
            "Please disable citations on uploaded document blocks."
        )
