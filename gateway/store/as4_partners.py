"""Which partners use AS4, and their certificates from the directories."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.store.database import Row, Session


class KeptCertificate(NamedTuple):
    """A partner's encryption certificate, which was trusted when a directory gave it."""

    partner: str
    fingerprint: str
    #: In DER.
    certificate: bytes
    not_after: float
    directory: str
    seen_at: float


async def note_user(session: Session, partner: str, now: float) -> None:
    await session.execute("INSERT INTO as4_partners VALUES (?, ?) ON CONFLICT DO NOTHING", partner, now)


async def users_among(session: Session, partners: Sequence[str]) -> set[str]:
    """Those of the partners that have sent us a file or a path switch by AS4."""
    sql = "SELECT partner FROM as4_partners WHERE partner IN (SELECT value FROM {texts})"
    return {row[0] for row in await session.fetch(sql, list(partners))}


async def users(session: Session) -> set[str]:
    return {row[0] for row in await session.fetch("SELECT partner FROM as4_partners")}


async def keep(session: Session, rows: Sequence[KeptCertificate]) -> None:
    await session.execute_many(
        f"INSERT INTO as4_certificates ({', '.join(KeptCertificate._fields)}) VALUES (?, ?, ?, ?, ?, ?)"
        " ON CONFLICT (partner, fingerprint) DO UPDATE SET directory = excluded.directory, seen_at = excluded.seen_at",
        rows,
    )


async def certificates_of(session: Session, partner: str) -> list[KeptCertificate]:
    return [_kept(row) for row in await session.fetch("SELECT * FROM as4_certificates WHERE partner = ?", partner)]


async def all_certificates(session: Session) -> list[KeptCertificate]:
    return [_kept(row) for row in await session.fetch("SELECT * FROM as4_certificates")]


async def remove_expired(session: Session, now: float) -> None:
    await session.execute("DELETE FROM as4_certificates WHERE not_after < ?", now)


def _kept(row: Row) -> KeptCertificate:
    return KeptCertificate(**{name: row[name] for name in KeptCertificate._fields})
