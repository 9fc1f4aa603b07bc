"""Find English on a German page."""

import html
import re

#: None of these is a German word, or a part of an ID or a file name.
_ENGLISH = re.compile(
    r"(?<![\w/.@-])(the|is|are|not|of|and|with|from|has|have|to|for|by|cannot|or|it|be|no|at|rows?|steps?|citing|if"
    r"|true|false|none|routed|accepted|errors?|values?|known|unknown|missing)(?![\w/.@-]\w)(?!\w)",
    re.IGNORECASE,
)


def visible(page):
    """A page's text, with what it shows on hovering and in its fields, and without the EDIFACT."""
    page = re.sub(r'(?s)<table class="edifact">.*?</table>', "", page)
    hints = re.findall(r'(?:title|placeholder|aria-label|data-confirm|data-label)="([^"]*)"', page)
    return html.unescape("\n".join([re.sub(r"<[^>]*>", "\n", page), *hints]))


def english_in(text):
    return sorted({line.strip() for line in text.splitlines() if _ENGLISH.search(line)})
