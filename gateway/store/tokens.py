"""Access tokens. Only their hashes are stored; they are random and long, so a fast hash is enough."""

import hashlib
import json
import secrets
from typing import NamedTuple

from gateway.errors import Conflict, NotFound
from gateway.store.database import Row, Session, to_json

SCOPES = ("read", "operate", "admin", "handler")


class Token(NamedTuple):
    """An access token's name and what it may do, without its secret."""

    name: str
    scopes: list[str]
    #: The queues that the handler scope covers, and the parties that all scopes cover. Empty means all.
    queues: list[str]
    parties: list[str]
    expires_at: float | None = None

    def has(self, scope: str) -> bool:
        return scope in self.scopes or "admin" in self.scopes or (scope == "read" and "operate" in self.scopes)


def new_secret() -> str:
    return "mako_" + secrets.token_urlsafe(32)


def hash_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _token(row: Row) -> Token:
    scopes, queues, parties = (json.loads(row[name]) for name in ("scopes", "queues", "parties"))
    return Token(row["name"], scopes, queues, parties, row["expires_at"])


async def add(session: Session, token: Token, secret: str, now: float) -> None:
    if await session.value("SELECT 1 FROM tokens WHERE name = ?", token.name):
        raise Conflict(f"there is already a token named {token.name}")
    await session.execute(
        "INSERT INTO tokens (name, hash, scopes, queues, parties, created_at, expires_at) VALUES (?, ?, ?, ?, ?, ?, ?)",
        *(token.name, hash_of(secret), to_json(token.scopes), to_json(token.queues), to_json(token.parties)),
        *(now, token.expires_at),
    )


async def find(session: Session, secret_hash: str, now: float) -> Token | None:
    """None also for one that has expired."""
    sql = "SELECT * FROM tokens WHERE hash = ? AND (expires_at IS NULL OR expires_at > ?)"
    rows = await session.fetch(sql, secret_hash, now)
    return _token(rows[0]) if rows else None


async def load_all(session: Session) -> list[Token]:
    return [_token(row) for row in await session.fetch("SELECT * FROM tokens ORDER BY name")]


async def remove(session: Session, name: str) -> None:
    if not await session.value("DELETE FROM tokens WHERE name = ? RETURNING 1", name):
        raise NotFound(f"there is no token named {name}")


async def open_session(session: Session, secret: str, token_hash: str, now: float, seconds: float) -> None:
    await session.execute("DELETE FROM sessions WHERE expires_at <= ?", now)
    await session.execute("INSERT INTO sessions VALUES (?, ?, ?)", hash_of(secret), token_hash, now + seconds)


async def find_by_session(session: Session, secret: str, now: float) -> Token | None:
    sql = "SELECT token_hash FROM sessions WHERE hash = ? AND expires_at > ?"
    token_hash = await session.value(sql, hash_of(secret), now)
    return await find(session, token_hash, now) if token_hash else None


async def open_person_session(
    session: Session, secret: str, name: str, memberships: list[str], now: float, seconds: float
) -> None:
    await session.execute("DELETE FROM person_sessions WHERE expires_at <= ?", now)
    sql = "INSERT INTO person_sessions VALUES (?, ?, ?, ?)"
    await session.execute(sql, hash_of(secret), name, to_json(memberships), now + seconds)


async def find_person(session: Session, secret: str, now: float) -> tuple[str, list[str]] | None:
    """The name and the groups of the person whose session this is."""
    sql = "SELECT name, memberships FROM person_sessions WHERE hash = ? AND expires_at > ?"
    rows = await session.fetch(sql, hash_of(secret), now)
    return (rows[0]["name"], json.loads(rows[0]["memberships"])) if rows else None


async def end_person_sessions(session: Session, name: str) -> bool:
    """Returns whether the person had any."""
    return bool(await session.fetch("DELETE FROM person_sessions WHERE name = ? RETURNING 1", name))


async def close_session(session: Session, secret: str) -> None:
    for table in ("sessions", "person_sessions"):
        await session.execute(f"DELETE FROM {table} WHERE hash = ?", hash_of(secret))
