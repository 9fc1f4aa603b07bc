"""Notice at each start that the release or the configuration has changed."""

import hashlib
from importlib.metadata import version

from gateway.admin.object_changes import count_objects_once
from gateway.pipeline.correlation.due_values.overdue import note_receivers
from gateway.pipeline.runtime.context import Context
from gateway.store import clearing, records


async def note_configuration(context: Context) -> None:
    """Have clearing decided again if the release, the parties or a policy has changed.

    A new release, role or policy may change what becomes of the transactions in clearing.
    """
    config = context.config
    fingerprint = hashlib.sha256(
        repr((version("mako-gateway"), config.directory, config.replies, config.objects, config.policy)).encode()
    ).hexdigest()
    async with context.database.write() as session:
        if await records.get_setting(session, "configuration") != fingerprint:
            await records.put_setting(session, "configuration", fingerprint)
            await clearing.mark_for_retry(session, None)
        await note_receivers(context, session)
        await count_objects_once(session)
