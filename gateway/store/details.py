"""What is kept beside a transaction's columns: its segments, and its detail, which is JSON. Both are packed.

Transactions that came together share a row of `models`, which has the texts of the first of them. Each stores only how
its own texts differ from those. A model never changes, and is removed with its interchange.
"""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from gateway.compact import Model, Vocabulary, pack, unpack, unpack_start
from gateway.store.database import Row, Session
from gateway.store.packed import NO_TEXT, unpacked_value

#: What a query must select from `details d` for `detail_of`, and what for `segments_of`.
DETAIL_COLUMNS = "d.detail, d.packed_detail, (SELECT o.detail FROM models o WHERE o.seq = d.model) AS detail_model"
BODY_COLUMNS = "d.body, (SELECT o.body FROM models o WHERE o.seq = d.model) AS body_model"


class Details(NamedTuple):
    """Those of a new transaction."""

    seq: int
    interchange: int
    #: The JSON of its explanation, check, tuples, fields and cases.
    detail: bytes
    body: bytes
    #: What the body was packed against. None if it stands alone.
    body_model: bytes | None


async def add(session: Session, new: Sequence[Details]) -> None:
    rows: list[tuple[int, str, bytes, bytes, int | None]] = []
    models: list[tuple[int, bytes, bytes]] = []
    for (_, body_model), found in groupby(sorted(new), attrgetter("interchange", "body_model")):
        group = list(found)
        if body_model is None:
            rows += [(each.seq, NO_TEXT, pack(each.detail, Vocabulary.RECORDS), each.body, None) for each in group]
        else:
            number, detail_model = group[0].seq, Model(group[0].detail, Vocabulary.RECORDS)
            models.append((number, body_model, detail_model.packed))
            rows += [(each.seq, NO_TEXT, detail_model.pack(each.detail), each.body, number) for each in group]
    await session.insert("models", ("seq", "body", "detail"), models)
    await session.insert("details", ("seq", "detail", "packed_detail", "body", "model"), rows)


async def replace(session: Session, changed: Sequence[tuple[int, bytes]]) -> None:
    """Give stored transactions a new detail. It stands alone, while their bodies keep their model."""
    rows = [(NO_TEXT, pack(detail, Vocabulary.RECORDS), seq) for seq, detail in changed]
    await session.execute_many("UPDATE details SET detail = ?, packed_detail = ? WHERE seq = ?", rows)


async def cases_of(session: Session, seqs: list[int]) -> dict[int, list[int]]:
    """All cases of each transaction. The column `case_id` has only the first."""
    sql = f"SELECT d.seq, {DETAIL_COLUMNS} FROM details d WHERE d.seq IN (SELECT value FROM {{ints}})"
    return {row["seq"]: detail_of(row)["cases"] for row in await session.fetch(sql, seqs)}


async def total_weight(session: Session, seqs: list[int]) -> int:
    """The sum of `weight_of` for these transactions."""
    total = await session.value(
        "SELECT SUM(CASE WHEN LENGTH(o.body) > LENGTH(d.body) THEN LENGTH(o.body) ELSE LENGTH(d.body) END)"
        " FROM details d LEFT JOIN models o ON o.seq = d.model WHERE d.seq IN (SELECT value FROM {ints})",
        seqs,
    )
    return int(total or 0)


def weight_of(row: Row) -> int:
    """About the size that a transaction's segments would have if they were packed alone."""
    return max(len(row["body"]), len(row["body_model"] or b""))


def detail_of(row: Row) -> Any:
    return unpacked_value(row["detail"], row["packed_detail"], row["detail_model"])


def segments_of(row: Row) -> bytes:
    return unpack(row["body"], row["body_model"])


def start_of_segments(row: Row, size: int) -> bytes:
    return unpack_start(row["body"], size, row["body_model"])
