"""The timer's part in learning: show what the objects file still lacks after some days."""

from gateway.pipeline.runtime.context import Context
from gateway.store import lessons

LESSONS_AT_ONCE = 5000


async def list_differences(context: Context) -> None:
    now = context.clock()
    before = now - context.config.objects.patience
    while True:
        async with context.database.read() as session:
            if not await lessons.any_come_of_age(session, before):
                return
        async with context.database.write(partners=()) as session:
            await lessons.list_differences(session, before, now, LESSONS_AT_ONCE)
