"""Read the facts of a transaction of any format, by one set of rules."""

from collections.abc import Sequence
from typing import Any

from gateway.compact import Model, Vocabulary, pack_segments, unpack
from gateway.formats.checking import Checking
from gateway.formats.interface import AnyEnvelope, AnyTransaction
from gateway.formats.registry import format_of
from gateway.market import Parties
from gateway.routing.extract import Extractor
from gateway.routing.facts import NOT_PACKED, Facts
from gateway.rules.book import Rulebook


class FactReader:
    def __init__(self, rulebook: Rulebook, checking: Checking | None = None) -> None:
        self.rulebook, self.checking = rulebook, checking or Checking()
        self._extractor = Extractor(rulebook, lambda _: NOT_PACKED)

    def facts(self, transaction: AnyTransaction, parties: Parties) -> Facts:
        """The facts without a `body`, which `with_bodies` gives them."""
        its_format = format_of(transaction.envelope)
        facts = its_format.facts(transaction, parties, self._extractor)
        return its_format.checked(transaction, facts, parties, self.checking)

    def stored_facts(
        self, envelope: AnyEnvelope, body: bytes, parties: Parties, check: Any = None, body_model: bytes | None = None
    ) -> Facts:
        """The facts of a transaction from the store, whose text is compressed. `check` is its stored result."""
        its_format = format_of(envelope)
        transaction = its_format.restore(envelope, unpack(body, body_model))
        facts = its_format.facts(transaction, parties, self._extractor)._replace(body=body, body_model=body_model)
        return its_format.checked_again(transaction, facts, parties, self.checking, check)


def with_bodies(batch: Sequence[Facts], texts: Sequence[bytes]) -> list[Facts]:
    """The facts of some transactions of one interchange, with their texts packed. The first is the others' model."""
    if len(batch) == 1:
        return [batch[0]._replace(body=pack_segments(texts[0]))]
    model = Model(texts[0], Vocabulary.SEGMENTS)
    return [
        facts._replace(body=model.pack(text), body_model=model.packed) for facts, text in zip(batch, texts, strict=True)
    ]
