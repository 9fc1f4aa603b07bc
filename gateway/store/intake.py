"""Files and interchanges."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gateway.formats.interface import AnyEnvelope
from gateway.formats.registry import restore_envelope
from gateway.market import Direction
from gateway.states import FileStatus, Mode, Verdict
from gateway.store.database import Session


class FileRow(NamedTuple):
    seq: int
    name: str
    direction: Direction
    channel: str
    local: str
    sha256: str
    size: int
    path: str
    received_at: float
    status: FileStatus
    error: str | None
    #: 1 if it holds something of which nobody can tell whose it is.
    unaddressed: int = 0


class InterchangeRow(NamedTuple):
    seq: int
    file: int | None
    direction: Direction
    local: str
    partner: str
    sender: str
    reference: str
    format: str
    envelope: str
    message_type: str
    digest: str
    mode: Mode
    received_at: float
    status: Verdict
    claims: int = 1
    error: str | None = None
    warnings: str = "[]"
    transactions: int = 0
    reply: int | None = None


class Seen(NamedTuple):
    """An earlier interchange with the same reference: its digest, and whether it has used the reference up."""

    digest: str
    claims: bool


async def add_files(session: Session, rows: Sequence[FileRow]) -> None:
    await session.insert("files", FileRow._fields, rows)


async def add_interchanges(session: Session, rows: Sequence[InterchangeRow]) -> None:
    await session.insert("interchanges", InterchangeRow._fields, rows)


async def find_seen(session: Session, references: list[str]) -> defaultdict[tuple[str, str, str], list[Seen]]:
    """The interchanges that we have judged, by (direction, sender, reference)."""
    seen = defaultdict(list)
    for row in await session.fetch(
        "SELECT direction, sender, reference, digest, claims FROM interchanges"
        " WHERE reference IN (SELECT value FROM {texts}) AND status NOT IN ('duplicate', 'refused')",
        references,
    ):
        seen[row[0], row[1], row[2]].append(Seen(row[3], bool(row[4])))
    return seen


async def last_files(session: Session, name: str, channel: str, direction: Direction, limit: int) -> list[FileRow]:
    """The files that came under this name in this way, the latest first."""
    rows = await session.fetch(
        "SELECT * FROM files WHERE name = ? AND channel = ? AND direction = ? ORDER BY seq DESC LIMIT ?",
        *(name, channel, direction, limit),
    )
    return [FileRow(**{name: row[name] for name in FileRow._fields}) for row in rows]


async def envelope_of(session: Session, seq: int) -> tuple[str, AnyEnvelope]:
    """An interchange's message type and envelope."""
    (row,) = await session.fetch("SELECT message_type, format, envelope FROM interchanges WHERE seq = ?", seq)
    return row["message_type"], restore_envelope(row["format"], row["envelope"])
