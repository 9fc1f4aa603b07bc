"""An MSB/MDL file as it was read: its head, its rows, and its end."""

import json
from typing import NamedTuple

from gateway.explanations import from_stored, to_stored
from gateway.msb_mdl.tables import Category, categories


class TableEnvelope(NamedTuple):
    """What the head of a file says."""

    sender: str
    receiver: str
    #: The file has none of its own, so this is made from its cells.
    reference: str
    #: Such as MSB02.
    category: str

    @property
    def test(self) -> bool:
        """Always False, as the contract knows no test files."""
        return False


class Row(NamedTuple):
    """One row of an MSB/MDL file, which is one transaction."""

    envelope: TableEnvelope
    #: The row's number, as a spreadsheet shows it.
    number: int
    sender_name: str
    receiver_name: str
    cells: list[str]
    #: By column letter, what is wrong with a cell that its text no longer shows.
    damage: dict[str, str]

    @property
    def category(self) -> Category:
        return categories()[self.envelope.category]

    @property
    def text(self) -> bytes:
        """The row in the form in which it is stored."""
        damage = {letter: to_stored(text) for letter, text in self.damage.items()}
        values = [self.number, self.sender_name, self.receiver_name, self.cells, damage]
        return json.dumps(values, ensure_ascii=False).encode()


class TableEnd(NamedTuple):
    """What is known of a whole file once it is read. It follows the last row."""

    envelope: TableEnvelope
    message_type: str
    #: SHA-256 of the cells, so that the same table is a duplicate however it was saved.
    digest: str


def restore_row(envelope: TableEnvelope, text: bytes) -> Row:
    number, sender_name, receiver_name, cells, stored = json.loads(text)
    damage = {letter: from_stored(each) for letter, each in stored.items()}
    return Row(envelope, number, sender_name, receiver_name, cells, damage)


def envelope_of(sender: str, receiver: str, category: str, reference: str) -> TableEnvelope:
    return TableEnvelope(sender, receiver, reference, category)
