"""From a file of either format to its transactions, and to their facts with the fields that they are known to carry."""

import io
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from gateway.cases.fields import case_fields
from gateway.edifact.message import restore
from gateway.edifact.model import Envelope, Interchange, Limits
from gateway.edifact.reader import read
from gateway.edifact.transaction import Transaction
from gateway.handbook.check import checked
from gateway.market import Parties
from gateway.metering.facts import facts_of
from gateway.metering.model import Row, is_metering, restore_row
from gateway.metering.reader import is_table, read_rows
from gateway.replies.incoming import read_aperak, read_contrl
from gateway.routing.extract import Extractor
from gateway.routing.facts import Facts
from gateway.rules.book import Rulebook
from gateway.store.archive import chunks_of
from gateway.values.fields import read_mscons

_FIELDS = {"APERAK": read_aperak, "CONTRL": read_contrl, "MSCONS": read_mscons}


def read_file(file: BinaryIO, limits: Limits) -> Iterator[Transaction | Row | Interchange]:
    """Each interchange's transactions, and then the verdict on it. The content tells the format."""
    chunks = chunks_of(file)
    start = next(chunks, b"")
    if is_table(start):
        return read_rows(file if file.seekable() else io.BytesIO(start + file.read()), limits)
    return read(chain([start], chunks), limits)


class Describer:
    def __init__(self, rulebook: Rulebook) -> None:
        self.rulebook = rulebook
        self._extractor = Extractor(rulebook)

    def facts(self, transaction: Transaction | Row, parties: Parties) -> Facts:
        if isinstance(transaction, Row):
            return facts_of(transaction, parties)
        facts = self._extractor.facts(transaction, parties)
        facts.fields.update(case_fields(transaction))
        if reader := _FIELDS.get(transaction.message_type):
            facts.fields.update(reader(transaction))
        return checked(transaction, facts)

    def stored_facts(self, envelope: Envelope, body: bytes, parties: Parties) -> Facts:
        restored = restore_row if is_metering(envelope) else restore
        return self.facts(restored(envelope, zlib.decompress(body)), parties)
