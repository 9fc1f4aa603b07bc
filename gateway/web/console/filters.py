"""Read the filters as a clerk types them: a partner by its name, and codes and IDs in any case and with blanks."""

from collections.abc import Mapping

from gateway.views.agenda import partners_of
from gateway.web.console.page import Mistake, language_of
from gateway.web.routes import Call

_CAPITALS = ("message_type", "code", "pid")


async def known_partners(call: Call) -> dict[str, str]:
    """The name of each partner that has one and that the caller may know of, by its MP-ID."""
    return {row["partner"]: row["name"] for row in await partners_of(call.context, call.token.parties) if row["name"]}


def understood(call: Call, query: Mapping[str, str], partners: Mapping[str, str]) -> dict[str, str]:
    filters = {name: value.strip() for name, value in query.items() if value.strip()}
    for name in filters.keys() & _CAPITALS:
        joined = "".join(filters[name].split())
        filters[name] = joined if joined == "none" else joined.upper()
    for name in filters.keys() & {"partner", "object", "number", "subject"}:
        if (joined := "".join(filters[name].split())).isdigit():
            filters[name] = joined
    if "partner" in filters and not filters["partner"].isdigit():
        filters["partner"] = _partner_named(call, filters["partner"], partners)
    return filters


def _partner_named(call: Call, text: str, partners: Mapping[str, str]) -> str:
    """A text that is part of no name stays as it is, as a stranger's ID may be anything."""
    wanted, names = _folded(text), {mp_id: _folded(name) for mp_id, name in partners.items()}
    found = [mp_id for mp_id in names if names[mp_id] == wanted] or [mp_id for mp_id in names if wanted in names[mp_id]]
    if len(found) > 1:
        choices = ", ".join(f"{partners[mp_id]} ({mp_id})" for mp_id in found[:10])
        raise Mistake(language_of(call.request)("error.several_partners", text=text, choices=choices))
    return found[0] if found else text


def _folded(text: str) -> str:
    return "".join(text.casefold().split())
