"""A row as it was read, and how such a file stands in for an interchange."""

import json
from typing import NamedTuple

from gateway.edifact.model import Envelope
from gateway.metering.tables import Category, categories


class Row(NamedTuple):
    envelope: Envelope
    #: As a spreadsheet shows it.
    number: int
    sender_name: str
    receiver_name: str
    cells: list[str]
    #: By column letter, what is wrong with a cell that its text no longer shows.
    damage: dict[str, str]

    @property
    def category(self) -> Category:
        return categories()[self.envelope.application]

    @property
    def text(self) -> bytes:
        """The form in which it is stored."""
        return json.dumps(self[1:], ensure_ascii=False).encode()


def restore_row(envelope: Envelope, text: bytes) -> Row:
    return Row(envelope, *json.loads(text))


def envelope_of(sender: str, receiver: str, category: str, reference: str) -> Envelope:
    return Envelope(sender, receiver, reference, application=category, decimal="")


def is_metering(envelope: Envelope) -> bool:
    """Every EDIFACT interchange has a decimal mark, whereas a partner could put any application or type into one."""
    return not envelope.decimal
