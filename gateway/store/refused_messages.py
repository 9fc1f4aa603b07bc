"""Messages that are refused as a whole, for an error in their header."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from gateway.states import Outcome
from gateway.store.database import Session
from gateway.store.transactions import Mark, add_marks

#: The kind of the mark on the transaction whose APERAK has refused its whole message.
_KIND = "refused message"


class Message(NamedTuple):
    """A received message: its interchange in the store, and its reference in UNH."""

    interchange: int
    reference: str

    @property
    def mark(self) -> str:
        return f"{_KIND}|{self.interchange}|{self.reference}"


async def add(session: Session, refused: Mapping[Message, int]) -> None:
    """Note for each message the transaction with whose rejection it was refused."""
    await add_marks(session, [Mark(message.mark, "", _KIND, tx) for message, tx in refused.items()])


async def replies(session: Session, messages: Collection[Message]) -> dict[Message, int]:
    """For those that are refused already, the interchange that says so."""
    by_mark = {message.mark: message for message in messages}
    rows = await session.fetch(
        "SELECT m.value, t.reply FROM {texts} CROSS JOIN marks m CROSS JOIN transactions t"
        " WHERE m.value = j.value AND m.partner = '' AND m.kind = ? AND t.seq = m.tx",
        list(by_mark),
        _KIND,
    )
    return {by_mark[row[0]]: row[1] for row in rows}


async def members(session: Session, messages: Collection[Message], outcome: Outcome) -> dict[int, Message]:
    """The transactions of these messages that have an outcome, each with its message."""
    rows = await session.fetch(
        "SELECT seq, interchange, message FROM transactions WHERE interchange IN (SELECT value FROM {ints})"
        " AND message IN (SELECT value FROM {texts}) AND outcome = ? ORDER BY seq",
        list({message.interchange for message in messages}),
        list({message.reference for message in messages}),
        outcome,
    )
    return {row[0]: message for row in rows if (message := Message(row[1], row[2])) in messages}
