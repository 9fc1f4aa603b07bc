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

    def has(self, scope: str) -> bool:
        return scope in self.scopes or "admin" in self.scopes or (scope == "read" and "operate" in self.scopes)


def new_secret() -> str:
    return "mako_" + secrets.token_urlsafe(32)


def hash_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _token(row: Row) -> Token:
    return Token(row["name"], json.loads(row["scopes"]), json.loads(row["queues"]), json.loads(row["parties"]))


async def add(session: Session, token: Token, secret: str, now: float) -> None:
    if await session.value("SELECT 1 FROM tokens WHERE name = ?", token.name):
        raise Conflict(f"there is already a token named {token.name}")
    lists = map(to_json, token[1:])
    await session.execute("INSERT INTO tokens VALUES (?, ?, ?, ?, ?, ?)", token.name, hash_of(secret), *lists, now)


async def find(session: Session, secret_hash: str) -> Token | None:
    rows = await session.fetch("SELECT * FROM tokens WHERE hash = ?", secret_hash)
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
    rows = await session.fetch(
        "SELECT t.* FROM sessions s JOIN tokens t ON t.hash = s.token_hash WHERE s.hash = ? AND s.expires_at > ?",
        hash_of(secret),
        now,
    )
    return _token(rows[0]) if rows else None


async def close_session(session: Session, secret: str) -> None:
    await session.execute("DELETE FROM sessions WHERE hash = ?", hash_of(secret))
