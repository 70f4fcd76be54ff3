"""The result as an SVG badge. It holds no text from the target."""

from msgconform.reports.result import Level, Result, Status
from msgconform.reports.wording import coverage, score

LABEL = "Messages API"
RED, ORANGE, OLIVE, GREEN, GREY = "#c62828", "#b45309", "#7c7400", "#1a7f37", "#6b7280"
# The text is stretched to fit, so a mean width serves for any font.
_CHARACTER_WIDTH, _PADDING = 6.4, 7


def badge_message(result: Result) -> tuple[str, str]:
    """The text and its colour."""
    counts = result.counts()
    must, should = counts[Level.MUST], counts[Level.SHOULD]
    if must[Status.FAIL]:
        return f"{must[Status.FAIL]} must failing" + (", incomplete" if result.diagnosis else ""), RED
    if result.diagnosis and not result.seen_to_break:
        return "incomplete", GREY
    if result.exit_code == 1:
        return f"{should[Status.FAIL]} should failing" if result.decisive_failures else "failing", RED
    if result.selection:
        return f"partial: {coverage(result)}", GREY
    if must[Status.WAIVED]:
        return f"{must[Status.WAIVED]} must failing, waived", ORANGE
    passing = f"{score(result, Level.MUST)} must pass"
    if not result.passed or must[Status.PASS] * 2 <= sum(must.values()):
        return f"partial: {passing}", GREY
    if broken := result.broken_count(Level.SHOULD):
        return f"{passing}, {broken} should failing", OLIVE
    return passing, GREEN


def render_badge(result: Result) -> str:
    message, colour = badge_message(result)
    left, right = (round(len(text) * _CHARACTER_WIDTH) + 2 * _PADDING for text in (LABEL, message))
    return f"""\
<svg xmlns="http://www.w3.org/2000/svg" width="{left + right}" height="20" role="img">
<title>{LABEL}: {message}</title>
<clipPath id="round"><rect width="{left + right}" height="20" rx="3"/></clipPath>
<g clip-path="url(#round)">
<rect width="{left}" height="20" fill="#444"/>
<rect x="{left}" width="{right}" height="20" fill="{colour}"/>
</g>
<g fill="#fff" font-family="Verdana,DejaVu Sans,sans-serif" font-size="11">
<text x="{_PADDING}" y="14" textLength="{left - 2 * _PADDING}">{LABEL}</text>
<text x="{left + _PADDING}" y="14" textLength="{right - 2 * _PADDING}">{message}</text>
</g>
</svg>
"""
