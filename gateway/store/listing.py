"""The lists that operators see: filtered, limited to some of our parties, and paged by cursor."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.store import cases, labels, transactions
from gateway.store.database import Row, Session
from gateway.store.details import BODY_COLUMNS, DETAIL_COLUMNS


class Listing(NamedTuple):
    """The query behind one list, and the filters that it allows."""

    select: str
    #: The unique column that orders the list; it is selected as `cursor`.
    key: str
    #: The column with our party.
    party: str
    #: The condition of each filter, in which each `?` is its value.
    filters: Mapping[str, str]
    #: The column with its deadline, if it has one.
    due: str = ""


def _equal(table: str, *names: str) -> dict[str, str]:
    return {name: f"{table}.{name} = ?" for name in names}


def _period(column: str) -> dict[str, str]:
    return {"since": f"{column} >= ?", "until": f"{column} < ?"}


_TRANSACTION_FILTERS = {
    **_equal("t", "id", "direction", "partner", "pid", "message_type", "outcome", "queue", "code", "ack"),
    **_period("t.received_at"),
    # As a plain condition, SQLite would read the whole history for the sake of its order.
    "ack_before": "t.seq IN (SELECT seq FROM transactions WHERE ack = 'awaited' AND ack_due < ?)",
    "file": "t.interchange IN (SELECT seq FROM interchanges WHERE file = ?)",
    "interchange": "t.interchange IN (SELECT seq FROM interchanges WHERE reference = ?)",
    "object": "t.seq IN (SELECT tx FROM marks WHERE value = ? AND partner = '')",
    "number": "t.seq IN (SELECT tx FROM marks WHERE value = ?)",
    **dict.fromkeys(("check", "rule"), f"t.seq IN (SELECT tx FROM finding_marks WHERE label = {labels.NUMBER})"),
    "case": "t.seq IN (SELECT tx FROM case_entries WHERE case_id = ?)",
}
_TRANSACTION_COLUMNS = (
    f"{transactions.COLUMNS}, i.reference, i.sender, i.file, i.mode, i.warnings, f.name AS file_name, {DETAIL_COLUMNS}"
)
_NAME = f"{labels.text_of('t.name')} AS name"
_TRANSACTION_JOINS = (
    "JOIN interchanges i ON i.seq = t.interchange JOIN files f ON f.seq = i.file JOIN details d ON d.seq = t.seq"
)
#: The objects of the transaction `t`; or, if none is known to us, the segments that name them.
_LOCATION_COLUMNS = (
    "t.objects, (SELECT d.body FROM details d WHERE d.seq = t.seq AND t.objects = '[]') AS body,"
    " (SELECT o.body FROM details d JOIN models o ON o.seq = d.model WHERE d.seq = t.seq AND t.objects = '[]')"
    " AS body_model"
)
_LESSON_FILTERS = {
    "id": "l.seq = ?",
    "object": "l.root = ?",
    "transaction": "l.transaction_id = ?",
    **_equal("l", "kind", "effect", "difference", "partner", "pid"),
    **_period("l.learnt_at"),
}

LISTINGS = {
    "transactions": Listing(
        f"{_TRANSACTION_COLUMNS} FROM transactions t {_TRANSACTION_JOINS}", "t.seq", "t.local", _TRANSACTION_FILTERS
    ),
    "clearing": Listing(
        f"{_TRANSACTION_COLUMNS}, c.subject, c.findings, c.due, c.send_at"
        f" FROM clearing c JOIN transactions t ON t.seq = c.tx {_TRANSACTION_JOINS}",
        "c.tx",
        "c.local",
        {
            **_equal("t", "id", "pid", "message_type"),
            **_equal("c", "partner", "subject"),
            **_period("c.since"),
            "code": "COALESCE(c.code, 'none') = ?",
            "due_before": "c.due < ?",
        },
        "c.due",
    ),
    "cases": Listing(
        f"{cases.COLUMNS}, t.number, t.document, {_LOCATION_COLUMNS}"
        " FROM cases c LEFT JOIN transactions t ON t.seq = c.id",
        "c.id",
        "c.local",
        {
            **_equal("c", "id", "partner", "state", "waiting_for"),
            "process": labels.equals("c.process"),
            **_period("c.opened_at"),
            "due_before": "c.state = 'open' AND c.due < ?",
            "object": "c.id IN (SELECT x.case_id FROM marks m JOIN transactions x ON x.seq = m.tx"
            " WHERE m.value = ? AND m.partner = '')",
        },
        "c.due",
    ),
    "refusals": Listing(
        f"r.*, t.id, {_NAME}, t.message_type, t.pid, t.number, t.document, t.case_id, {_LOCATION_COLUMNS}"
        " FROM refusals r JOIN transactions t ON t.seq = r.tx",
        "r.tx",
        "r.local",
        {
            **_equal("t", "id", "pid", "message_type"),
            **_equal("r", "partner", "reply"),
            "state": "CASE WHEN r.settled_at IS NULL THEN 'open' ELSE 'settled' END = ?",
            **_period("r.since"),
        },
    ),
    "values": Listing(
        "g.* FROM value_gaps g",
        "g.seq",
        "g.local",
        {
            "id": "g.seq = ?",
            **_equal("g", "object", "kind", "state"),
            "since": "g.ends_at > ?",
            "until": "g.starts_at < ?",
            "due_before": "g.due < ?",
        },
    ),
    "lessons": Listing("l.* FROM lessons l", "l.seq", "l.local", _LESSON_FILTERS),
    "differences": Listing(
        "l.* FROM (SELECT * FROM lessons WHERE listed = 2 AND difference <> '' AND void_by IS NULL) l",
        "l.seq",
        "l.local",
        _LESSON_FILTERS,
    ),
    "files": Listing(
        "f.* FROM files f",
        "f.seq",
        "f.local",
        {
            "id": "f.seq = ?",
            "name_from": "f.name >= ? AND f.name < ? || '\uffff'",
            **_equal("f", "status", "name", "direction", "channel"),
            **_period("f.received_at"),
        },
    ),
    "interchanges": Listing(
        "i.* FROM interchanges i",
        "i.seq",
        "i.local",
        {
            "id": "i.seq = ?",
            **_equal("i", "file", "reference", "partner", "direction", "status", "message_type"),
            **_period("i.received_at"),
        },
    ),
    "held": Listing(
        "h.*, i.reference, i.message_type, i.error, i.file FROM held h JOIN interchanges i ON i.seq = h.seq",
        "h.seq",
        "h.local",
        {
            "id": "h.seq = ?",
            **_equal("h", "partner"),
            **_equal("i", "reference", "message_type"),
            **_period("h.since"),
            "due_before": "h.due < ?",
        },
        "h.due",
    ),
    "findings": Listing(
        "g.* FROM findings g",
        "g.seq",
        "g.local",
        {**_equal("g", "partner", "direction", "level", "code", "rule"), **_period("g.last_at")},
    ),
    "outbound": Listing(
        "o.seq, o.local, o.partner, o.name, o.state, o.created_at, o.attempts, o.sent_at, o.channel, o.error,"
        " o.refusals FROM outbound o",
        "o.seq",
        "o.local",
        {
            "id": "o.seq = ?",
            **_equal("o", "partner", "state", "name"),
            **_period("o.created_at"),
            # A file is due from the moment that it is made.
            "due_before": "o.seq IN (SELECT seq FROM outbound WHERE state IN ('pending', 'staged') AND created_at < ?)",
        },
    ),
    "items": Listing(
        f"q.*, t.id, t.pid, t.partner, {_NAME}, t.message_type FROM items q LEFT JOIN transactions t ON t.seq = q.tx",
        "q.seq",
        "q.local",
        {**_equal("q", "queue", "state"), "transaction": "t.id = ?"},
    ),
    "deliveries": Listing(
        "v.*, t.id FROM deliveries v JOIN transactions t ON t.seq = v.tx",
        "v.seq",
        "t.local",
        {**_equal("v", "queue", "result"), "transaction": "t.id = ?"},
    ),
    "as4": Listing(
        "m.seq, m.direction, m.local, m.partner, m.message_id, m.purpose, m.created_at, m.file, m.outbound,"
        " m.receipt_at FROM as4_messages m",
        "m.seq",
        "m.local",
        {
            "id": "m.seq = ?",
            **_equal("m", "direction", "partner", "purpose", "message_id", "file", "outbound"),
            **_period("m.created_at"),
        },
    ),
    "audit": Listing(
        "a.* FROM audit a", "a.seq", "a.local", {**_equal("a", "who", "action", "subject"), **_period("a.at")}
    ),
}


class Page(NamedTuple):
    """Which part of a list to fetch: up to `limit` rows after the cursor `after`."""

    after: int | None = None
    limit: int = 100
    newest_first: bool = False
    #: Nearest deadline first. The cursor is then the number of rows before.
    by_deadline: bool = False


def _conditions(listing: Listing, filters: Mapping[str, object], parties: Sequence[str]) -> dict[str, object]:
    conditions = {f"{listing.party} = ?" if key == "party" else listing.filters[key]: v for key, v in filters.items()}
    if parties:
        conditions[f"{listing.party} IN (SELECT value FROM {{texts}})"] = list(parties)
    return conditions


def _where(conditions: Mapping[str, object]) -> tuple[str, list[object]]:
    values = [value for condition, value in conditions.items() for _ in range(max(condition.count("?"), 1))]
    return " AND ".join(conditions) or "TRUE", values


async def page_of(
    session: Session, name: str, filters: Mapping[str, object], parties: Sequence[str], page: Page
) -> Sequence[Row]:
    listing = LISTINGS[name]
    conditions = _conditions(listing, filters, parties)
    if page.by_deadline:
        order, skipped = f"{listing.due} IS NULL, {listing.due}, {listing.key}", page.after or 0
    else:
        order, skipped = f"{listing.key} {'DESC' if page.newest_first else ''}", 0
        if page.after is not None:
            conditions[f"{listing.key} {'<' if page.newest_first else '>'} ?"] = page.after
    where, values = _where(conditions)
    return await session.fetch(
        f"SELECT {listing.key} AS cursor, {listing.select} WHERE {where} ORDER BY {order} LIMIT ? OFFSET ?",
        *(*values, page.limit, skipped),
    )


async def count_of(session: Session, name: str, filters: Mapping[str, object], parties: Sequence[str]) -> int:
    where, values = _where(_conditions(LISTINGS[name], filters, parties))
    return int(await session.value(f"SELECT COUNT(*) FROM (SELECT {LISTINGS[name].select} WHERE {where}) n", *values))


async def rows_by_key(session: Session, name: str, keys: list[int]) -> Sequence[Row]:
    listing = LISTINGS[name]
    sql = f"SELECT {listing.key} AS cursor, {listing.select} WHERE {listing.key} IN (SELECT value FROM {{ints}})"
    return await session.fetch(sql, keys)


async def transactions_by_seq(session: Session, seqs: list[int]) -> Sequence[Row]:
    return await session.fetch(
        f"SELECT {_TRANSACTION_COLUMNS}, i.format, i.envelope, {BODY_COLUMNS} FROM transactions t {_TRANSACTION_JOINS}"
        " WHERE t.seq IN (SELECT value FROM {ints})",
        seqs,
    )


async def shared_files(session: Session, files: list[int], parties: Sequence[str]) -> set[int]:
    """Those of the files that also hold something that is not known to be one of these parties'."""
    rows = await session.fetch(
        "SELECT f.seq FROM files f WHERE f.seq IN (SELECT value FROM {ints}) AND (f.unaddressed = 1 OR EXISTS"
        " (SELECT 1 FROM interchanges i WHERE i.file = f.seq AND i.local NOT IN (SELECT value FROM {texts})))",
        *(files, list(parties)),
    )
    return {row[0] for row in rows}
