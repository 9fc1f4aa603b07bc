"""What transactions have taught about objects and partners."""

import json
from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from gateway.learning.model import Difference, Effect, Lesson
from gateway.store.database import Row, Session, to_json


class Listed(IntEnum):
    """Whether a lesson is among the differences, as long as it has one."""

    #: Another lesson says the same, or its assignment is over.
    NEVER = 0
    LATER = 1
    NOW = 2


class ProfileRow(NamedTuple):
    tx: int
    local: str
    partner: str
    transaction_id: str
    valid_from: float
    name: str
    role: str
    contacts: list[dict[str, str]]


_OF_ROOTS = "SELECT * FROM lessons WHERE root IN (SELECT value FROM {texts}) AND void_by IS NULL"


def _lesson(row: Row) -> Lesson:
    values = {name: row[name] for name in Lesson._fields}
    values |= {"effect": Effect(row["effect"]), "difference": Difference(row["difference"])}
    return Lesson(**values)._replace(confirmed=bool(row["confirmed"]))


async def _by_root(session: Session, roots: list[str], condition: str) -> dict[str, list[Lesson]]:
    found = defaultdict(list)
    for row in await session.fetch(f"{_OF_ROOTS} AND ({condition}) ORDER BY seq", roots) if roots else ():
        found[row["root"]].append(_lesson(row))
    return dict(found)


async def in_force(session: Session, roots: list[str]) -> dict[str, list[Lesson]]:
    """The lessons that the imported objects do not show, and the ends that may limit them."""
    return await _by_root(session, roots, "difference <> '' OR effect = 'end'")


async def with_occasions(session: Session, roots: list[str]) -> dict[str, list[Lesson]]:
    """The lessons that make values due."""
    return await _by_root(session, roots, "occasion <> ''")


async def add(session: Session, lessons: Sequence[tuple[Lesson, Listed]]) -> None:
    seqs = await session.allocate("lessons", len(lessons))
    rows = [
        (seq, *(lesson._asdict() | {"confirmed": int(lesson.confirmed)}).values(), int(listed))
        for seq, (lesson, listed) in zip(seqs, lessons, strict=True)
    ]
    await session.insert("lessons", ("seq", *Lesson._fields, "listed"), rows)


async def void_cases(session: Session, voids: Sequence[tuple[int, int]]) -> list[str]:
    """Take back what cases have taught. Each is (the transaction that does so, the case). Returns the roots."""
    await session.execute_many(
        "UPDATE lessons SET void_by = ? WHERE case_id = ? AND void_by IS NULL AND tx < ?",
        [(tx, case, tx) for tx, case in voids],
    )
    return await _roots_of(session, [case for _, case in voids])


async def forget(session: Session, transactions: Sequence[tuple[int, int | None]]) -> list[str]:
    """Undo what transactions have taught or taken back. Each is given with its case. Returns the roots."""
    cases = [(case or tx, tx) for tx, case in transactions]
    roots = await _roots_of(session, [case for case, _ in cases])
    if roots:
        await session.execute_many("DELETE FROM lessons WHERE case_id = ? AND tx = ?", cases)
        await session.execute_many("UPDATE lessons SET void_by = NULL WHERE case_id = ? AND void_by = ?", cases)
    await session.execute(
        "DELETE FROM partner_profiles WHERE tx IN (SELECT value FROM {ints})", [tx for _, tx in cases]
    )
    return roots


async def _roots_of(session: Session, cases: list[int]) -> list[str]:
    sql = "SELECT DISTINCT root FROM lessons WHERE case_id IN (SELECT value FROM {ints})"
    return [row[0] for row in await session.fetch(sql, cases)] if cases else []


async def unsettled(session: Session, roots: list[str]) -> dict[int, Lesson]:
    """By their number, the lessons that the imported objects do not show."""
    return {row["seq"]: _lesson(row) for row in await session.fetch(f"{_OF_ROOTS} AND difference <> ''", roots)}


async def set_differences(session: Session, differences: dict[int, Difference], change: int) -> None:
    """A lesson without a difference is settled for good, unless this change of the objects is undone."""
    rows = [(difference, None if difference else change, seq) for seq, difference in differences.items()]
    await session.execute_many("UPDATE lessons SET difference = ?, settled_by = ? WHERE seq = ?", rows)


async def unsettle(session: Session, change: int) -> list[str]:
    """Bring back the lessons that a change of the objects has settled. Returns their roots."""
    sql = "UPDATE lessons SET difference = 'lacks', settled_by = NULL WHERE settled_by = ? RETURNING root"
    return list({row[0] for row in await session.fetch(sql, change)})


async def any_come_of_age(session: Session, before: float) -> bool:
    sql = "SELECT 1 FROM lessons WHERE listed = 1 AND difference <> '' AND learnt_at <= ? LIMIT 1"
    return bool(await session.value(sql, before))


async def list_differences(session: Session, before: float, now: float, limit: int) -> None:
    """Show the differences that were learnt before this time, unless the assignment has ended since."""
    await session.execute(
        "UPDATE lessons SET listed = CASE WHEN EXISTS (SELECT 1 FROM lessons e WHERE e.root = lessons.root"
        " AND e.local = lessons.local AND e.effect = 'end' AND e.party = e.local AND e.tx > lessons.tx"
        " AND e.ends_at <= ? AND e.void_by IS NULL) THEN 0 ELSE 2 END"
        " WHERE seq IN (SELECT seq FROM lessons WHERE listed = 1 AND difference <> '' AND learnt_at <= ? LIMIT ?)",
        *(now, before, limit),
    )


async def add_fresh(session: Session, roots: Sequence[str]) -> None:
    seqs = await session.allocate("fresh_objects", len(roots))
    await session.insert("fresh_objects", ("seq", "id"), list(zip(seqs, roots, strict=True)))


async def any_fresh(session: Session) -> bool:
    return bool(await session.value("SELECT 1 FROM fresh_objects LIMIT 1"))


async def take_fresh(session: Session, limit: int) -> list[str]:
    sql = "DELETE FROM fresh_objects WHERE seq IN (SELECT seq FROM fresh_objects ORDER BY seq LIMIT ?) RETURNING id"
    return [row[0] for row in await session.fetch(sql, limit)]


async def add_profiles(session: Session, profiles: Sequence[ProfileRow]) -> None:
    await session.execute_many(
        f"INSERT INTO partner_profiles VALUES ({', '.join('?' * len(ProfileRow._fields))}) ON CONFLICT DO NOTHING",
        [list((row._asdict() | {"contacts": to_json(row.contacts)}).values()) for row in profiles],
    )


async def profiles(session: Session, parties: Sequence[str], now: float) -> dict[str, ProfileRow]:
    rows = await _profiles_in_force(session, ", ".join(ProfileRow._fields), parties, now)
    return {
        partner: ProfileRow(**{name: row[name] for name in ProfileRow._fields})._replace(
            contacts=json.loads(row["contacts"])
        )
        for partner, row in rows.items()
    }


async def profile_names(session: Session, parties: Sequence[str], now: float) -> dict[str, str]:
    rows = await _profiles_in_force(session, "partner, valid_from, name", parties, now)
    return {partner: row["name"] for partner, row in rows.items() if row["name"]}


async def _profiles_in_force(session: Session, columns: str, parties: Sequence[str], now: float) -> dict[str, Row]:
    """By partner, the PARTIN that holds now; or the next one, if none does yet."""
    only = " WHERE local IN (SELECT value FROM {texts})" if parties else ""
    rows = await session.fetch(
        f"SELECT {columns} FROM partner_profiles{only} ORDER BY valid_from, tx", *([list(parties)] if parties else [])
    )
    found: dict[str, Row] = {}
    for row in rows:
        if row["partner"] not in found or row["valid_from"] <= now:
            found[row["partner"]] = row
    return found
