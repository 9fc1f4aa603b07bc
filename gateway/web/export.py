"""Lists as CSV downloads."""

import io
from collections.abc import AsyncIterator, Iterable, Mapping
from urllib.parse import urlencode

from aiohttp import web

from gateway.errors import InputError
from gateway.language.sheet import Sheet
from gateway.language.words import LANGUAGES
from gateway.store.listing import Page
from gateway.views.lists import View, list_all, list_page
from gateway.web.downloads import attachment, audit
from gateway.web.routes import Call


async def export(call: Call, name: str, filters: Mapping[str, str], page: Page, language: str) -> web.StreamResponse:
    database, parties = call.context.database, call.token.parties
    # A wrong filter must show before the headers are out.
    async with database.read() as session:
        await list_page(session, name, filters, parties, page._replace(limit=1))
    rows = list_all(database, name, filters, parties, page.newest_first, page.by_deadline)
    return await _respond(call, name, rows, language, filters)


async def export_rows(call: Call, name: str, rows: Iterable[View], language: str) -> web.StreamResponse:
    """For the short lists that do not come from one table."""

    async def each() -> AsyncIterator[View]:
        for row in rows:
            yield row

    filters = {key: value for key, value in call.request.query.items() if value and key not in ("format", "language")}
    return await _respond(call, name, each(), language, filters)


async def _respond(
    call: Call, name: str, rows: AsyncIterator[View], language: str, filters: Mapping[str, str]
) -> web.StreamResponse:
    if language not in LANGUAGES:
        raise InputError("language is de or en")
    await audit(call, "export", f"{name}.csv", reason=urlencode(filters, errors="replace"))
    response = web.StreamResponse(headers=attachment(f"{name}.csv", "text/csv; charset=utf-8"))
    await response.prepare(call.request)
    text, sheet = io.StringIO(), Sheet(name, language)
    async for row in rows:
        sheet.write(text, row)
        if text.tell() > 1 << 16:
            await response.write(text.getvalue().encode())
            text.seek(0)
            text.truncate()
    await response.write_eof(text.getvalue().encode())
    return response
