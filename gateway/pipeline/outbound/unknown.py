"""Files that the partner may or may not have. They are not sent again, and the partner's answer settles them."""

import structlog

from gateway.errors import GatewayError
from gateway.pipeline.runtime.context import Context
from gateway.states import OutboundState
from gateway.store import answers, outbound
from gateway.store.outbound import OutboundRow
from gateway.text import printable

log = structlog.get_logger()


class OutcomeUnknown(GatewayError):
    """The partner knows the message already, but gives no receipt for it. Another attempt might deliver it twice."""


async def note_unknown(context: Context, sent: OutboundRow, doubt: OutcomeUnknown, channel: str) -> None:
    """Take a file out of its partner's line, so that the later ones go on."""
    async with context.database.write(partners=()) as session:
        row = await outbound.lock(session, sent.seq)
        if row is None or not row.is_waiting:
            return
        error = printable(str(doubt))
        changed = row._replace(state=OutboundState.UNKNOWN, attempts=row.attempts + 1, channel=channel, error=error)
        await outbound.save(session, changed)
    log.warning("outbound_unknown", outbound=row.seq, file=row.name, partner=row.partner, error=error)


class Settler:
    """Calls a file of unknown outcome sent, once the partner's CONTRL or APERAK for it is there."""

    def __init__(self, context: Context) -> None:
        self._context = context
        #: For each such file, the last interchange that has been looked at.
        self._searched: dict[int, int] = {}

    async def step(self) -> None:
        async with self._context.database.read() as session:
            files, last = await answers.unknown_files(session), await answers.last_interchange(session)
            answered = [
                file for file in files if await answers.is_answered(session, file.seq, self._searched.get(file.seq, 0))
            ]
        for file in answered:
            await self._settle(file)
        self._searched = {file.seq: last for file in files}

    async def _settle(self, file: answers.Unknown) -> None:
        async with self._context.database.write(partners=()) as session:
            row = await outbound.lock(session, file.seq)
            if row is None or row.state != OutboundState.UNKNOWN:
                return
            await outbound.save(session, row._replace(state=OutboundState.SENT, sent_at=file.since, error=None))
        log.info("outbound_settled", outbound=file.seq, file=file.name, partner=file.partner)
