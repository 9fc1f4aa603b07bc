"""A transaction's facts, with the fields that its kind of message is known to carry."""

import zlib

from gateway.edifact.message import restore
from gateway.edifact.model import Envelope
from gateway.edifact.transaction import Transaction
from gateway.market import Parties
from gateway.replies.incoming import read_aperak, read_contrl
from gateway.routing.extract import Extractor
from gateway.routing.facts import Facts
from gateway.rules.book import Rulebook

_FIELDS = {"APERAK": read_aperak, "CONTRL": read_contrl}


class Describer:
    def __init__(self, rulebook: Rulebook) -> None:
        self.rulebook = rulebook
        self._extractor = Extractor(rulebook)

    def facts(self, transaction: Transaction, parties: Parties) -> Facts:
        facts = self._extractor.facts(transaction, parties)
        if reader := _FIELDS.get(transaction.message_type):
            facts.fields.update(reader(transaction))
        return facts

    def stored_facts(self, envelope: Envelope, body: bytes, parties: Parties) -> Facts:
        return self.facts(restore(envelope, zlib.decompress(body)), parties)
