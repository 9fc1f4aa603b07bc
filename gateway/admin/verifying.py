"""Check a store and its archive, also while the daemon runs."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from gateway.pipeline.runtime.context import Context
from gateway.store.copying import archive_paths
from gateway.store.invariants import violations
from gateway.store.sharing import shared_digest


async def verify(context: Context, progress: Callable[[int], None]) -> AsyncIterator[str]:
    """Check the store's invariants and the hashes of the archive's files, and yield each fault."""
    async for fault in violations(context.database):
        yield fault
    async for paths in archive_paths(context.database):
        for path in paths:
            local = context.archive.root / path
            # With several nodes, the database's copy is the one that counts.
            shared = context.database.shared
            digest = await (shared_digest(context.database, path) if shared else asyncio.to_thread(_digest, local))
            if digest != local.name:
                yield f"the archive's file {path} is {'damaged' if digest else 'missing'}"
        progress(len(paths))


def _digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return None
