"""Our own transactions, as partners' CONTRL and APERAK messages look for them."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gateway.market import Direction
from gateway.states import Acknowledgement
from gateway.store.database import Row, Session


class Sent(NamedTuple):
    """A transaction that we sent, with the references by which a reply may name it."""

    seq: int
    id: str
    interchange: str
    message: str
    document: str
    number: str | None
    case: int | None
    objects: list[str]
    pid: str | None
    message_type: str
    is_refused: bool


_COLUMNS = (
    "t.seq, t.id, i.reference, t.message, t.document, t.number, t.case_id, t.objects, t.pid, t.message_type, t.ack"
)


def _sent(row: Row) -> Sent:
    return Sent(
        seq=row["seq"],
        id=row["id"],
        interchange=row["reference"],
        message=row["message"],
        document=row["document"],
        number=row["number"],
        case=row["case_id"],
        objects=json.loads(row["objects"]),
        pid=row["pid"],
        message_type=row["message_type"],
        is_refused=row["ack"] == Acknowledgement.REFUSED,
    )


async def by_numbers(
    session: Session,
    local: str,
    partner: str,
    values: list[str],
    documents: list[str] | None = None,
    direction: Direction = Direction.OUT,
) -> dict[str, list[Sent]]:
    found = defaultdict(list)
    for row in await session.fetch(
        f"SELECT {_COLUMNS}, m.value FROM {{texts}} CROSS JOIN marks m CROSS JOIN transactions t"
        " JOIN interchanges i ON i.seq = t.interchange WHERE m.value = j.value AND m.partner = ?"
        " AND m.kind <> 'location' AND t.seq = m.tx AND t.direction = ? AND t.local = ?"
        " AND t.outcome IN ('routed', 'recorded')"
        + (" AND t.document IN (SELECT value FROM {texts})" if documents else "")
        + " ORDER BY t.seq",
        *(values, partner, direction, local, *([documents] if documents else [])),
    ):
        found[row["value"]].append(_sent(row))
    return found


async def by_interchange(
    session: Session, local: str, partner: str, reference: str, direction: Direction = Direction.OUT
) -> list[Sent] | None:
    """The transactions of the interchange that we sent under this reference.

    None if we sent no such interchange. Our own replies are interchanges without transactions.
    """
    seq = await session.value(
        "SELECT MAX(seq) FROM interchanges WHERE reference = ? AND direction = ? AND local = ? AND partner = ?"
        " AND status IN ('accepted', 'reply')",
        reference,
        direction,
        local,
        partner,
    )
    if seq is None:
        return None
    return await sent_in(session, seq)


async def sent_in(session: Session, interchange: int) -> list[Sent]:
    sql = f"SELECT {_COLUMNS} FROM transactions t JOIN interchanges i ON i.seq = t.interchange WHERE i.seq = ?"
    sql += " AND t.outcome IN ('routed', 'recorded') ORDER BY t.seq"
    return [_sent(row) for row in await session.fetch(sql, interchange)]


async def set_acks(session: Session, rows: Sequence[tuple[Acknowledgement, int | None, int]]) -> None:
    """Store how partners have answered our transactions.

    Each row is (state, the reply's interchange, transaction). A refusal is final.
    """
    await session.execute_many(
        "UPDATE transactions SET ack = ?, reply = ? WHERE seq = ? AND (ack IS NULL OR ack <> 'refused')", rows
    )


async def of_interchange(session: Session, seq: int) -> Sequence[Row]:
    sql = "SELECT seq, message_type, ack, case_id FROM transactions WHERE interchange = ?"
    return await session.fetch(sql, seq)


async def set_due(session: Session, rows: Sequence[tuple[float, int]]) -> None:
    await session.execute_many("UPDATE transactions SET ack_due = ? WHERE seq = ? AND ack = 'awaited'", rows)
