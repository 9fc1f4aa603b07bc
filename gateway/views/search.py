"""One search for whatever a partner may quote on the telephone. Each look-up uses an index."""

from collections.abc import Sequence
from contextlib import suppress

from gateway.errors import NotFound
from gateway.store.database import Session
from gateway.store.listing import Page
from gateway.views.details import object_detail
from gateway.views.lists import View, list_page

#: The list, and its filter.
_LOOK_UPS = (
    ("transactions", "id"),
    ("transactions", "number"),
    ("transactions", "interchange"),
    ("transactions", "partner"),
    ("transactions", "pid"),
    ("interchanges", "reference"),
    ("files", "name_from"),
    ("outbound", "name"),
    ("as4", "message_id"),
    ("cases", "id"),
)


async def search(session: Session, text: str, parties: Sequence[str], limit: int = 20) -> View:
    """Search all lists and the objects for a text.

    There is a group for each list that has hits, newest first, with the filter that shows all of them.
    """
    text = text.strip()[:255]
    # On the telephone a number is spelled in groups, and nobody says its case.
    joined = "".join(text.split())
    for spelling in dict.fromkeys([text, joined, joined.upper(), joined.lower()]):
        found = await _search(session, spelling, parties, limit)
        if found["object"] or found["groups"]:
            return found
    return {"query": text, "object": None, "groups": []}


async def _search(session: Session, text: str, parties: Sequence[str], limit: int) -> View:
    groups, found = [], None
    for name, key in _LOOK_UPS if text else ():
        if name != "cases" or (text.isascii() and text.isdigit() and len(text) < 11):
            rows, cursor = await list_page(session, name, {key: text}, parties, Page(None, limit, newest_first=True))
            if rows:
                groups.append({"list": name, "filter": key, "items": rows, "more": cursor is not None})
    with suppress(NotFound):
        found = await object_detail(session, text.replace("\0", ""), parties)
    return {"query": text, "object": found, "groups": groups}
