"""The work list: all that waits for a person, from the tables that hold it, with what people have marked on it."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from gateway.store.database import Row, Session


class Kind(StrEnum):
    """Why something waits for a person."""

    CLEARING = "clearing"
    HELD = "held"
    REFUSAL = "refusal"
    PARKED = "parked"
    DEAD = "dead"
    CASE = "case"


class Mark(NamedTuple):
    """What people have done with an entry."""

    kind: Kind
    item: int
    assignee: str | None
    put_off_at: float | None
    put_off_until: float | None
    notes: str


_NO_TIME, _NO_TEXT, _NO_NUMBER = (f"CAST(NULL AS {kind})" for kind in ("DOUBLE PRECISION", "TEXT", "BIGINT"))

#: The columns of each kind. `tx` is the transaction that tells what it is about; `send_at` when it settles itself.
_SOURCES = {
    Kind.CLEARING: "tx AS item, local, partner, tx, since, due, send_at FROM clearing",
    Kind.HELD: f"seq AS item, local, partner, {_NO_NUMBER} AS tx, since, due, send_at FROM held",
    Kind.REFUSAL: f"tx AS item, local, partner, tx, since, {_NO_TIME} AS due, {_NO_TIME} AS send_at"
    " FROM refusals WHERE settled_at IS NULL",
    Kind.PARKED: "o.seq AS item, o.local, o.partner,"
    " (SELECT MIN(t.seq) FROM transactions t WHERE t.interchange = o.seq) AS tx, o.created_at AS since,"
    f" {_NO_TIME} AS due, {_NO_TIME} AS send_at FROM outbound o WHERE o.state = 'parked'",
    Kind.DEAD: "q.seq AS item, q.local, (SELECT t.partner FROM transactions t WHERE t.seq = q.tx) AS partner, q.tx,"
    f" q.created_at AS since, {_NO_TIME} AS due, {_NO_TIME} AS send_at FROM items q WHERE q.state = 'dead'",
    Kind.CASE: f"id AS item, local, partner, id AS tx, opened_at AS since, due, {_NO_TIME} AS send_at"
    " FROM cases WHERE state = 'open' AND waiting_for = 'us'",
}
_ENTRIES = (
    "(" + " UNION ALL ".join(f"SELECT '{kind}' AS kind, {source}" for kind, source in _SOURCES.items()) + ") w"
    " LEFT JOIN work_marks m ON m.kind = w.kind AND m.item = w.item"
)
#: An entry is back early if it has since got a deadline that would pass unseen.
_PUT_OFF = (
    "COALESCE(m.put_off_until > ? AND (w.due IS NULL OR w.due <= m.put_off_at OR w.due > m.put_off_until), FALSE)"
)

FILTERS = {
    "kind": "w.kind = ?",
    "item": "w.item = ?",
    "partner": "w.partner = ?",
    "party": "w.local = ?",
    "assignee": "COALESCE(m.assignee, 'nobody') = ?",
    "object": "w.tx IN (SELECT tx FROM marks WHERE value = ? AND partner = '')",
    "due_before": "w.due < ?",
}


class Choice(NamedTuple):
    """Which entries are meant."""

    now: float
    filters: Mapping[str, object] = {}
    parties: Sequence[str] = ()
    #: Those that are put off, the others, or with None both.
    put_off: bool | None = False

    def where(self) -> tuple[str, list[object]]:
        conditions = {FILTERS[name]: value for name, value in self.filters.items()}
        if self.parties:
            conditions["w.local IN (SELECT value FROM {texts})"] = list(self.parties)
        if self.put_off is not None:
            conditions[_PUT_OFF if self.put_off else f"NOT {_PUT_OFF}"] = self.now
        return " AND ".join(conditions) or "TRUE", list(conditions.values())


async def entries(session: Session, choice: Choice, limit: int, offset: int = 0) -> Sequence[Row]:
    """Nearest deadline first. A fault has none and is due now; a case without one comes last."""
    where, arguments = choice.where()
    return await session.fetch(
        f"SELECT w.*, m.assignee, m.put_off_at, m.put_off_until, m.notes, {_PUT_OFF} AS is_put_off FROM {_ENTRIES}"
        f" WHERE {where} ORDER BY w.due IS NULL AND w.kind = 'case', COALESCE(w.due, ?), w.since, w.kind, w.item"
        " LIMIT ? OFFSET ?",
        *(choice.now, *arguments, choice.now, limit, offset),
    )


async def counts(session: Session, choice: Choice) -> dict[str, int]:
    where, arguments = choice.where()
    rows = await session.fetch(f"SELECT w.kind, COUNT(*) FROM {_ENTRIES} WHERE {where} GROUP BY w.kind", *arguments)
    return {row[0]: row[1] for row in rows}


async def pressing(session: Session, choice: Choice, cases_due_by: float) -> Sequence[Row]:
    """The entries that nothing but a person will settle. Cases are the handlers' work until their deadline is near."""
    where, arguments = choice.where()
    return await session.fetch(
        f"SELECT w.kind, w.item, w.due FROM {_ENTRIES}"
        f" WHERE {where} AND w.send_at IS NULL AND (w.kind <> 'case' OR w.due <= ?)",
        *(*arguments, cases_due_by),
    )


async def save_mark(session: Session, mark: Mark) -> None:
    await session.execute("DELETE FROM work_marks WHERE kind = ? AND item = ?", mark.kind, mark.item)
    await session.insert("work_marks", Mark._fields, [mark])


async def sweep_marks(session: Session) -> None:
    """Delete the marks of what has left the list."""
    for kind, source in _SOURCES.items():
        await session.execute(
            f"DELETE FROM work_marks WHERE kind = ? AND item NOT IN (SELECT item FROM (SELECT {source}) w)", kind
        )
