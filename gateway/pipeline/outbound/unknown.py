"""Files that the partner may or may not have. They are not sent again, and the partner's answer settles them."""

from collections import deque

import structlog

from gateway.errors import GatewayError
from gateway.pipeline.runtime.context import Context
from gateway.states import OutboundState
from gateway.store import answers, outbound
from gateway.store.outbound import OutboundRow
from gateway.text import printable

#: How a file's error begins after an answer that is neither a valid receipt nor a refusal.
MAY_HAVE_IT = "the partner may have the file"
#: For how many steps an interchange is looked at. On PostgreSQL, one may be committed after those with higher numbers.
OVERLAP = 10

log = structlog.get_logger()


class OutcomeUnknown(GatewayError):
    """The partner knows the message already, but gives no receipt for it. Another attempt might deliver it twice."""


def was_always_refused(row: OutboundRow) -> bool:
    """Whether the partner has said no to each attempt, so that none can have arrived."""
    return row.refusals >= max(row.attempts, 1) and not (row.error or "").startswith(MAY_HAVE_IT)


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
    """Calls an AS4 file that is parked or of unknown outcome sent, once the partner's CONTRL or APERAK is there."""

    def __init__(self, context: Context) -> None:
        self._context = context
        #: The files that have been searched for, and the newest interchange at each of the last steps.
        self._known: set[int] = set()
        self._marks = deque[int](maxlen=OVERLAP)

    async def step(self) -> None:
        async with self._context.database.read() as session:
            files = await answers.unsettled_files(session)
            self._marks.append(await answers.last_interchange(session))
            known, after = [file for file in files if file.seq in self._known], self._marks[0]
            answering = await answers.answering_partners(session, after) if known else set()
            answered = await answers.answered(session, [f.seq for f in known if f.partner in answering], after)
            answered |= await answers.answered(session, [f.seq for f in files if f.seq not in self._known])
        for file in files:
            if file.seq in answered:
                await self._settle(file)
        self._known = {file.seq for file in files}

    async def _settle(self, file: answers.Unsettled) -> None:
        async with self._context.database.write(partners=()) as session:
            row = await outbound.lock(session, file.seq)
            if row is None or row.state not in (OutboundState.UNKNOWN, OutboundState.PARKED):
                return
            await outbound.save(session, row._replace(state=OutboundState.SENT, sent_at=file.since, error=None))
        log.info("outbound_settled", outbound=file.seq, file=file.name, partner=file.partner)
