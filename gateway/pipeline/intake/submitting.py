"""Take bytes that come as a stream, from the API or from a handler."""

import asyncio
from collections.abc import AsyncIterable, AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from gateway.errors import LimitExceeded
from gateway.market import Direction
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.taking import Alongside, take_one
from gateway.pipeline.reading.arrivals import Arrival, clean_name
from gateway.pipeline.runtime.context import Context


@asynccontextmanager
async def spooled(context: Context, chunks: AsyncIterable[bytes]) -> AsyncIterator[Path]:
    path, size, limit = context.archive.scratch_file(), 0, context.config.http.request_size
    try:
        with path.open("xb") as file:
            async for chunk in chunks:
                if (size := size + len(chunk)) > limit:
                    raise LimitExceeded(f"the request is larger than {limit} bytes (http.request_size)")
                await asyncio.to_thread(file.write, chunk)
        yield path
    finally:
        path.unlink(missing_ok=True)


async def submit(
    context: Context,
    chunks: AsyncIterable[bytes],
    name: str,
    channel: str,
    parties: Sequence[str] = (),
    alongside: Alongside | None = None,
    shadow: bool = False,
) -> Receipt:
    """Take a stream of bytes as a file of our own, as if it had been dropped into `outbox/submit/`.

    If any of it is faulty, none of it is sent. With `parties`, it may be sent only in their names.
    """
    async with spooled(context, chunks) as path:
        senders = frozenset(parties) or None
        arrival = Arrival(
            path,
            clean_name(name),
            Direction.OUT,
            channel,
            context.clock(),
            senders=senders,
            shadow=shadow,
            all_or_none=True,
        )
        return await take_one(context, arrival, alongside)
