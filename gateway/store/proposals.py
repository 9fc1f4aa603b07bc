"""Final actions that one person has proposed, and that wait for a second."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from gateway.store.database import Session, to_json


class Proposal(NamedTuple):
    seq: int
    deed: str
    who: str
    reason: str
    at: float
    #: What it is to be done to, each as its ID and our party. The party is empty where it may be any.
    subjects: list[tuple[str, str]]
    arguments: dict[str, Any]

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.subjects))


async def add(session: Session, proposal: Proposal) -> None:
    row = proposal._asdict() | {"subjects": to_json(proposal.subjects), "arguments": to_json(proposal.arguments)}
    await session.insert("proposals", Proposal._fields, [list(row.values())])


async def waiting(session: Session, parties: Sequence[str] = ()) -> list[Proposal]:
    """The oldest first. With `parties`, those that concern no other."""
    found = []
    for row in await session.fetch("SELECT * FROM proposals ORDER BY seq"):
        subjects = [(name, party) for name, party in json.loads(row["subjects"])]
        if not parties or all(party in parties for _, party in subjects):
            plain = Proposal(**{name: row[name] for name in Proposal._fields})
            found.append(plain._replace(subjects=subjects, arguments=json.loads(row["arguments"])))
    return found


async def remove(session: Session, seq: int) -> None:
    await session.execute("DELETE FROM proposals WHERE seq = ?", seq)
