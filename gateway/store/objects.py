"""Master data and imported overviews."""

import json
from collections.abc import Mapping, Sequence

import orjson

from gateway.objects.model import ObjectRow
from gateway.rules.book import Edition
from gateway.store.database import Session, to_json


def rows_from(entries: str) -> list[ObjectRow]:
    return [ObjectRow(*entry) for entry in orjson.loads(entries)]


async def find_objects(session: Session, ids: list[str]) -> dict[str, list[ObjectRow]]:
    rows = await session.fetch("SELECT id, entries FROM objects WHERE id IN (SELECT value FROM {texts})", ids)
    return {row[0]: rows_from(row[1]) for row in rows}


async def put_objects(session: Session, objects: Mapping[str, Sequence[ObjectRow]]) -> None:
    await session.execute_many(
        "INSERT INTO objects VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET entries = excluded.entries",
        [(key, to_json(rows)) for key, rows in objects.items()],
    )


async def any_objects(session: Session) -> bool:
    return bool(await session.value("SELECT 1 FROM objects LIMIT 1"))


async def add_edition(session: Session, edition: Edition) -> None:
    (seq,) = await session.allocate("overviews")
    await session.execute(
        "INSERT INTO overviews VALUES (?, ?, ?, ?)", seq, edition.version, edition.valid_from, to_json(edition.tables)
    )


async def count_editions(session: Session) -> int:
    return int(await session.value("SELECT COUNT(*) FROM overviews"))


async def load_editions(session: Session) -> list[Edition]:
    rows = await session.fetch("SELECT version, valid_from, tables FROM overviews ORDER BY seq")
    return [Edition(row[0], row[1], json.loads(row[2])) for row in rows]
