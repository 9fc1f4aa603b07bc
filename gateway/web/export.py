"""Lists as CSV that German Excel opens with a double click."""

import csv
import io
import json
import re
from collections.abc import Mapping

from aiohttp import web

from gateway.store.listing import Page
from gateway.views.lists import list_all, list_page
from gateway.web.downloads import attachment
from gateway.web.routes import Call

_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d:\d\d:\d\d)[+-]\d\d:\d\d")
_TIME_COLUMNS = re.compile(r"(^|_)(at|due)$")
#: Text that Excel would round, strip of its zeros, or take for a date or a number with an exponent.
_MANGLED = re.compile(r"0\d+|\d{12,}|\d+(?:[-./:,Ee]\+?\d+)+")


async def export(call: Call, name: str, filters: Mapping[str, str], newest_first: bool) -> web.StreamResponse:
    database, parties = call.context.database, call.token.parties
    # A wrong filter must show before the headers are out.
    async with database.read() as session:
        await list_page(session, name, filters, parties, Page(limit=1))
    response = web.StreamResponse(headers=attachment(f"{name}.csv", "text/csv; charset=utf-8"))
    await response.prepare(call.request)
    text, columns = io.StringIO(), None
    text.write("\ufeff")
    writer = csv.writer(text, delimiter=";", quoting=csv.QUOTE_ALL)
    async for row in list_all(database, name, filters, parties, newest_first):
        if columns is None:
            writer.writerow(columns := list(row))
        writer.writerow(cell(row[column], column) for column in columns)
        if text.tell() > 1 << 16:
            await response.write(text.getvalue().encode())
            text.seek(0)
            text.truncate()
    await response.write_eof(text.getvalue().encode())
    return response


def cell(value: object, column: str = "") -> str:
    """A value as the text of a CSV cell that is safe in Excel.

    A leading tab makes Excel keep digits as text, and an apostrophe keeps a formula from being one.
    """
    if isinstance(value, list) and all(isinstance(each, str | int) for each in value):
        value = " ".join(map(str, value))
    elif isinstance(value, dict | list):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if _TIME_COLUMNS.search(column) and (found := _TIME.fullmatch(value)):
        return f"{found[3]}.{found[2]}.{found[1]} {found[4]}"
    if value.lstrip()[:1] in tuple("=+-@＝＋－＠") or value[:1] in tuple("\t\r\n"):
        return "'" + value
    return "\t" + value if _MANGLED.fullmatch(value) else value
