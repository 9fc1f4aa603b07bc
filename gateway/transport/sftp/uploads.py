"""Which servers get their files under the final name at once. For `upload = "auto"`, the store remembers that."""

import structlog

from gateway.config.sftp import Sftp
from gateway.pipeline.runtime.context import Context
from gateway.store.records import get_setting, put_setting

log = structlog.get_logger()


async def is_direct(context: Context, settings: Sftp) -> bool:
    if settings.upload != "auto":
        return settings.upload == "direct"
    async with context.database.read() as session:
        return await get_setting(session, _key(settings)) is not None


async def switch_to_direct(context: Context, channel: str, settings: Sftp) -> None:
    async with context.database.write(partners=()) as session:
        await put_setting(session, _key(settings), channel)
    log.warning("sftp_uploads_directly", channel=channel)


def _key(settings: Sftp) -> str:
    return f"direct upload to {settings.user}@{settings.address}:{settings.push_dir}"
