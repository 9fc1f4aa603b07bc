"""Read the facts of a transaction of any format, by one set of rules."""

from typing import Any

from gateway.compact import pack_segments, unpack
from gateway.formats.checking import Checking
from gateway.formats.interface import AnyEnvelope, AnyTransaction
from gateway.formats.registry import format_of
from gateway.market import Parties
from gateway.routing.extract import Extractor
from gateway.routing.facts import Facts
from gateway.rules.book import Rulebook


class FactReader:
    def __init__(self, rulebook: Rulebook, checking: Checking | None = None) -> None:
        self.rulebook, self.checking = rulebook, checking or Checking()
        self._extractor = Extractor(rulebook, pack_segments)

    def facts(self, transaction: AnyTransaction, parties: Parties) -> Facts:
        its_format = format_of(transaction.envelope)
        facts = its_format.facts(transaction, parties, self._extractor)
        return its_format.checked(transaction, facts, parties, self.checking)

    def stored_facts(self, envelope: AnyEnvelope, body: bytes, parties: Parties, check: Any = None) -> Facts:
        """The facts of a transaction from the store, whose text is compressed. `check` is its stored result."""
        its_format = format_of(envelope)
        transaction = its_format.restore(envelope, unpack(body))
        facts = its_format.facts(transaction, parties, self._extractor)
        return its_format.checked_again(transaction, facts, parties, self.checking, check)
