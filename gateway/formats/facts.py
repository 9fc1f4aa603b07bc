"""Read the facts of a transaction of any format, by one set of rules."""

import zlib

from gateway.formats.interface import AnyEnvelope, AnyTransaction
from gateway.formats.registry import format_of
from gateway.market import Parties
from gateway.routing.extract import Extractor
from gateway.routing.facts import Facts
from gateway.rules.book import Rulebook


class FactReader:
    def __init__(self, rulebook: Rulebook) -> None:
        self.rulebook = rulebook
        self._extractor = Extractor(rulebook)

    def facts(self, transaction: AnyTransaction, parties: Parties) -> Facts:
        return format_of(transaction.envelope).facts(transaction, parties, self._extractor)

    def stored_facts(self, envelope: AnyEnvelope, body: bytes, parties: Parties) -> Facts:
        """The facts of a transaction from the store, whose text is compressed."""
        return self.facts(format_of(envelope).restore(envelope, zlib.decompress(body)), parties)
