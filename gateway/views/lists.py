"""The rows of each list."""

import json
import re
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from gateway.breaches import check_view
from gateway.errors import InputError, NotFound
from gateway.explanations import from_stored
from gateway.market import Direction
from gateway.replies.wording import partner_text
from gateway.store.clearing import findings_from
from gateway.store.database import Database, Row, Session
from gateway.store.details import detail_of, start_of_segments
from gateway.store.listing import LISTINGS, Page, count_of, page_of, shared_files
from gateway.store.packed import unpacked
from gateway.times import GERMANY, rfc3339

View = dict[str, Any]

_SHARED_FILE = "the file also holds what may be another party's; the errors of your own are with its interchanges"
_LOCATION = re.compile(rb"'LOC\+(?:172|Z1[5-9]|Z2[0-2])\+([0-9A-Za-z]+)")
_TIME_FILTERS = ("since", "until", "due_before", "ack_before")
#: The transactions of one file have the same times.
_shared_time = lru_cache(maxsize=64)(rfc3339)


def _pick(row: Row, *names: str, **renamed: str) -> View:
    return {name: row[name] for name in names} | {name: row[column] for name, column in renamed.items()}


def _times(row: Row, *names: str) -> View:
    return {name: rfc3339(row[name]) for name in names}


def transaction_view(row: Row) -> View:
    """Written out field by field, as each delivered item comes through here."""
    detail = detail_of(row)
    return {
        "id": row["id"],
        "direction": row["direction"],
        "file": row["file_name"],
        "file_id": row["file"],
        "interchange": row["reference"],
        "sender": row["sender"],
        "receiver": row["local"] if row["direction"] == Direction.IN else row["partner"],
        "message_type": row["message_type"],
        "version": row["version"],
        "message": row["message"],
        "document": row["document"],
        "transaction": row["number"],
        "pid": row["pid"],
        "name": row["name"],
        "process": row["process"],
        "tuples": tuple_views(detail["tuples"]),
        "outcome": row["outcome"],
        "queue": row["queue"],
        "code": row["code"],
        "case": row["case_id"],
        "objects": json.loads(row["objects"]),
        "cases": detail["cases"],
        "explanation": [from_stored(step) for step in detail["explanation"]],
        "fields": detail["fields"],
        "check": check_view(detail.get("check")),
        "warnings": [] if row["warnings"] == "[]" else json.loads(row["warnings"]),
        "partner": row["partner"],
        "ack": row["ack"],
        "reply": row["reply"],
        "mode": row["mode"],
        "party": row["local"],
        "received_at": _shared_time(row["received_at"]),
        "ack_due": _shared_time(row["ack_due"]),
    }


def tuple_views(tuples: Mapping[str, Sequence[Sequence[Any]]]) -> list[View]:
    return [{"id": name, "values": list(found[0])} for name, occurrences in tuples.items() for found in occurrences]


def locations_of(row: Row) -> list[str]:
    """The objects of a transaction; or, if none is known to us, the first location that it names."""
    if objects := json.loads(row["objects"] or "[]"):
        return list(objects)
    found = _LOCATION.search(start_of_segments(row, 1 << 16)) if row["body"] else None
    return [found[1].decode()] if found else []


def _refusal(row: Row) -> View:
    errors = json.loads(row["errors"])
    first = errors[0] if errors else {}
    return {
        **_pick(row, "id", "name", "message_type", "pid", "document", "partner", transaction="number"),
        **_pick(row, "reply", "reply_type", "settled_by", party="local", case="case_id"),
        "objects": locations_of(row),
        "code": first.get("code"),
        "reason": first.get("text") or first.get("value") or "",
        "errors": errors,
        "state": "settled" if row["settled_at"] else "open",
        "refused_at": rfc3339(row["since"]),
        **_times(row, "settled_at"),
    }


def _clearing(row: Row) -> View:
    findings = findings_from(row["findings"])
    extra = {"subject": row["subject"], "reason": findings[0].text, "our_gap": any(finding.gap for finding in findings)}
    of_message = [finding for finding in findings if finding.of_message]
    extra["refuses_message"] = bool(of_message)
    extra["rejection_texts"] = [partner_text(finding.text) for finding in of_message or findings]
    return transaction_view(row) | extra | _times(row, "due", "send_at")


def _case(row: Row) -> View:
    view = _pick(row, "id", "state", "process", "step", "waiting_for", "partner", party="local")
    view |= {"objects": locations_of(row), "transaction": row["number"] or row["document"]}
    return view | _times(row, "due", "opened_at", "changed_at") | {"links": unpacked(row, "data").get("links", [])}


def _gap(row: Row) -> View:
    start, end = row["starts_at"], row["ends_at"]
    period = {"from": rfc3339(start), "to": rfc3339(end) if end - start > 1 else None}
    return {"id": row["seq"], **_pick(row, "object", "kind", "state", party="local"), **period, **_times(row, "due")}


def _lesson(row: Row) -> View:
    state = "taken_back" if row["void_by"] else "in_force" if row["difference"] else "settled"
    return {
        "id": row["seq"],
        **_pick(row, "kind", "effect", object="root"),
        "part": row["id"] if row["id"] != row["root"] else None,
        "assignee": row["party"] or None,
        "from": rfc3339(row["starts_at"]),
        "to": rfc3339(row["ends_at"]),
        "state": state,
        "difference": row["difference"] or None,
        "confirmed": bool(row["confirmed"]),
        **_pick(row, "partner", "pid", transaction="transaction_id", party="local"),
        **_times(row, "learnt_at"),
    }


def _file(row: Row) -> View:
    view = _pick(
        row, "name", "direction", "channel", "status", "error", "size", "sha256", party="local", archive="path"
    )
    return {"id": row["seq"], **view, **_times(row, "received_at")}


def _interchange(row: Row) -> View:
    view = _pick(row, "reference", "direction", "partner", "message_type", "status", "error", "transactions", "reply")
    extra = {"warnings": json.loads(row["warnings"]), **_pick(row, file_id="file", party="local")}
    return {"id": row["seq"], **view, **extra, **_times(row, "received_at")}


def _held(row: Row) -> View:
    view = _pick(row, "reference", "partner", "message_type", "transactions", "error", file_id="file", party="local")
    return {"id": row["seq"], **view, "received_at": rfc3339(row["since"]), **_times(row, "due", "send_at")}


def _finding(row: Row) -> View:
    view = _pick(row, "partner", "direction", "rule", "level", "code", "count", party="local")
    return view | _times(row, "first_at", "last_at")


def _outbound(row: Row) -> View:
    view = _pick(row, "name", "partner", "state", "channel", "attempts", "refusals", "error", party="local")
    return {"id": row["seq"], **view, **_times(row, "created_at", "sent_at")}


def _item(row: Row) -> View:
    view = _pick(row, "queue", "state", "attempts", "error", "pid", "partner", transaction="id", party="local")
    view |= {"event": json.loads(row["event"] or "null"), **_times(row, "created_at")}
    return {"id": row["seq"], **view, "name": row["name"] or row["message_type"]}


def _as4(row: Row) -> View:
    view = _pick(row, "direction", "partner", "message_id", "purpose", "outbound", party="local", file_id="file")
    return {"id": row["seq"], **view, **_times(row, "created_at", "receipt_at")}


VIEWS: dict[str, Callable[[Row], View]] = {
    "transactions": transaction_view,
    "clearing": _clearing,
    "cases": _case,
    "values": _gap,
    "lessons": _lesson,
    "differences": _lesson,
    "files": _file,
    "interchanges": _interchange,
    "outbound": _outbound,
    "items": _item,
    "as4": _as4,
    "deliveries": lambda row: _times(row, "at") | _pick(row, "queue", "result", "error", transaction="id"),
    "audit": lambda row: _times(row, "at") | _pick(row, "who", "action", "subject", "reason", party="local"),
}

#: The lists of the MIG and AHB check, which stay empty while all messages pass.
CHECK_VIEWS: dict[str, Callable[[Row], View]] = {"held": _held, "findings": _finding}
ALL_VIEWS = VIEWS | CHECK_VIEWS | {"refusals": _refusal}


def filters_of(name: str) -> list[str]:
    return [*LISTINGS[name].filters, "party"]


def parse_time(text: str) -> float:
    """A date or time in ISO 8601; without an offset it is German legal time."""
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=GERMANY)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is no date like 2026-12-31 or 2026-12-31T12:00") from None


def parse_number(text: str, name: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise InputError(f"{name} must be a whole number, not {text[:40]!r}")
    return int(text)


def _typed(name: str, filters: Mapping[str, object]) -> dict[str, object]:
    typed: dict[str, object] = {}
    for key, value in filters.items():
        if key not in filters_of(name):
            raise InputError(
                f"{name} cannot be filtered by {key[:40]!r}; the filters are {', '.join(filters_of(name))}"
            )
        if value in (None, ""):
            continue
        if key in _TIME_FILTERS:
            typed[key] = parse_time(str(value))
        elif key in ("file", "case", "outbound") or (
            key == "id" and name not in ("transactions", "clearing", "refusals")
        ):
            typed[key] = parse_number(str(value), key)
        else:
            typed[key] = str(value).replace("\0", "")
    return typed


async def list_page(
    session: Session, name: str, filters: Mapping[str, object], parties: Sequence[str] = (), page: Page | None = None
) -> tuple[list[View], int | None]:
    """One page of a list: its rows, and the cursor of the next page if there is one."""
    page = page or Page()
    if page.by_deadline and not LISTINGS[name].due:
        raise InputError(f"{name} have no deadline to be ordered by")
    rows = await page_of(session, name, _typed(name, filters), parties, page._replace(limit=page.limit + 1))
    cursor = rows[page.limit - 1]["cursor"] if len(rows) > page.limit else None
    if page.by_deadline and cursor is not None:
        cursor = (page.after or 0) + page.limit
    views = [ALL_VIEWS[name](row) for row in rows[: page.limit]]
    if name == "files" and parties:
        # A file's error quotes all of its interchanges.
        shared = await shared_files(session, [view["id"] for view in views if view["error"]], parties)
        views = [view | {"error": _SHARED_FILE} if view["id"] in shared else view for view in views]
    return views, cursor


async def list_count(session: Session, name: str, filters: Mapping[str, object], parties: Sequence[str] = ()) -> int:
    return await count_of(session, name, _typed(name, filters), parties)


async def list_all(
    database: Database,
    name: str,
    filters: Mapping[str, object],
    parties: Sequence[str] = (),
    newest_first: bool = False,
    by_deadline: bool = False,
) -> AsyncIterator[View]:
    """Yield all rows of a list.

    Each page is a read of its own: a slow consumer must not keep the write-ahead log from being recycled.
    """
    cursor = None
    while True:
        async with database.read() as session:
            views, cursor = await list_page(
                session, name, filters, parties, Page(cursor, 1000, newest_first, by_deadline)
            )
        for view in views:
            yield view
        if cursor is None:
            return


async def ids_of(
    database: Database, name: str, filters: Mapping[str, object], parties: Sequence[str] = ()
) -> list[Any]:
    """The IDs of all rows of a list, for an action on them."""
    return [row["id"] async for row in list_all(database, name, filters, parties)]


async def one(session: Session, name: str, key: object, parties: Sequence[str] = ()) -> View:
    views, _ = await list_page(session, name, {"id": key}, parties) if key else ([], None)
    if not views:
        raise NotFound(f"there is nothing with the ID {str(key)[:80]} in {name}")
    return views[0]
