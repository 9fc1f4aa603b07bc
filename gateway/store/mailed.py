"""What people have been told by e-mail."""

from collections.abc import Collection

from gateway.store.database import Session


async def told(session: Session, audience: str) -> set[str]:
    return {row[0] for row in await session.fetch("SELECT matter FROM mailed WHERE audience = ?", audience)}


async def add(session: Session, audience: str, matters: Collection[str]) -> None:
    rows = [(audience, matter) for matter in matters]
    await session.execute_many("INSERT INTO mailed VALUES (?, ?) ON CONFLICT DO NOTHING", rows)


async def forget(session: Session, audience: str, matters: Collection[str]) -> None:
    sql = "DELETE FROM mailed WHERE audience = ? AND matter IN (SELECT value FROM {texts})"
    await session.execute(sql, audience, list(matters))
