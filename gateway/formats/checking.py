"""The MIG and AHB check of one home: with its policy, its imported handbooks, and the clock."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gateway.breaches import Breach, Checked, inherited_in
from gateway.edifact.transaction import Transaction
from gateway.errors import ConfigError, RuleError
from gateway.handbook.check import Checker
from gateway.handbook.editions import Edition, Library
from gateway.handbook.fields import fields_of
from gateway.handbook.policy import DEFAULT_POLICY, Policy, Strictness
from gateway.handbook.readable import Content, content_of
from gateway.market import Parties
from gateway.routing.facts import Facts


class Checking:
    """Checks EDIFACT transactions and makes them readable."""

    def __init__(self, policy: Policy = DEFAULT_POLICY, imported: Path | None = None) -> None:
        self.policy, self._imported = policy, imported
        self._folders = self._imported_folders()
        self.checker = self._new_checker()

    @property
    def has_imported(self) -> bool:
        return bool(self._folders)

    def refresh(self) -> None:
        """Pick up a handbook that was imported or removed since."""
        if (folders := self._imported_folders()) != self._folders:
            self._folders = folders
            self.checker = self._new_checker()

    def checked(
        self, transaction: Transaction, facts: Facts, parties: Parties, inherited: Sequence[Breach] = ()
    ) -> Facts:
        if transaction.message_type == "SSQNOT":
            facts.fields.update(self._fields(transaction))
        if self.policy.strictness(parties) == Strictness.OFF:
            return facts
        result = self.result(transaction, parties, facts.exempt)
        return self.policy.applied(result.inheriting(inherited) if inherited else result, transaction, facts, parties)

    def checked_again(self, transaction: Transaction, facts: Facts, parties: Parties, stored: Any) -> Facts:
        """Check a transaction from the store. One that was taken without the check stays without it."""
        if stored is None and not transaction.is_dvgw:
            return facts
        transaction.ordinal, transaction.skipped = stored["at"] if stored else (0, 0)
        return self.checked(transaction, facts, parties, inherited_in(stored or {}))

    def result(
        self, transaction: Transaction, parties: Parties | None, exempt: frozenset[str] | None = None
    ) -> Checked:
        return self.checker.check(transaction, time.time(), parties, exempt)

    def content(self, transaction: Transaction) -> Content | None:
        """None for a version without tables."""
        edition = self.checker.edition_of(transaction)
        return content_of(transaction.message_type, self.checker.reading_of(transaction, edition)) if edition else None

    def _fields(self, transaction: Transaction) -> dict[str, Any]:
        edition = self.checker.edition_of(transaction)
        use_case = edition.use_case(transaction.pid or "") if edition else None
        return fields_of(use_case, self.checker.reading_of(transaction, edition)) if edition and use_case else {}

    def _imported_folders(self) -> dict[Path, int]:
        """Each with the time at which it was written. A name that starts with a dot is of an import under way."""
        if self._imported is None or not self._imported.is_dir():
            return {}
        folders = (each for each in self._imported.iterdir() if each.is_dir() and not each.name.startswith("."))
        return {folder: folder.stat().st_mtime_ns for folder in folders}

    def _new_checker(self) -> Checker:
        try:
            return Checker(Library(map(Edition, self._folders)))
        except RuleError as error:
            raise ConfigError(f"{self._imported}: {error}") from error
