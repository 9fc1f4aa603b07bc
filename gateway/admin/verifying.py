"""Check a store and its archive, also while the daemon runs."""

import asyncio
from collections.abc import AsyncIterator, Callable

from gateway.pipeline.runtime.context import Context
from gateway.store.archive import fault_of
from gateway.store.copying import archive_paths
from gateway.store.invariants import violations
from gateway.store.sharing import shared_digest


async def verify(context: Context, progress: Callable[[int], None]) -> AsyncIterator[str]:
    """Check the store's invariants and the hashes of the archive's files, and yield each fault."""
    async for fault in violations(context.database):
        yield fault
    async for paths in archive_paths(context.database):
        for path in paths:
            if problem := await _problem_of(context, path):
                yield f"the archive's file {path} {problem}"
        progress(len(paths))


async def _problem_of(context: Context, path: str) -> str | None:
    local = context.archive.root / path
    if not context.database.shared:
        return await asyncio.to_thread(fault_of, local)
    # With several nodes, the database's copy is the one that counts.
    if (digest := await shared_digest(context.database, path)) is None:
        return "is missing"
    return None if digest == local.name else "is damaged"
