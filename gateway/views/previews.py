"""What an objects file would change."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from gateway.objects.model import ObjectRow, identity_of, root_of
from gateway.store import objects
from gateway.store.database import Database
from gateway.views.lists import View

EXAMPLES = 20


async def objects_preview(database: Database, rows: Iterator[ObjectRow]) -> View:
    counts, examples = Counter[str](), list[View]()
    while batch := await asyncio.to_thread(lambda: list(islice(rows, 2000))):
        async with database.read() as session:
            stored = await objects.find_objects(session, list(set(map(root_of, batch))))
        known_rows = {old for found in stored.values() for old in found}
        known_objects = set(map(identity_of, known_rows))
        for row in batch:
            change = "unchanged" if row in known_rows else "changed" if identity_of(row) in known_objects else "new"
            counts[change] += 1
            if change != "unchanged" and len(examples) < EXAMPLES:
                examples.append({"change": change, "kind": row.kind, "id": row.id, "parent": row.parent})
    return {
        "rows": counts.total(),
        **{key: counts[key] for key in ("new", "changed", "unchanged")},
        "examples": examples,
    }
