"""From a transaction's segments to its facts."""

import zlib

from gateway.edifact.message import REPLY_TYPES
from gateway.edifact.transaction import Transaction
from gateway.explanations import Sentence
from gateway.market import Parties
from gateway.routing.evaluation import date_of, occurrences, time_of
from gateway.routing.facts import Facts, Finding
from gateway.routing.selection import Candidates, Selection
from gateway.routing.tables import links_of, numbers_of
from gateway.rules.book import Rulebook

#: A list can name a hundred thousand locations. Only so many are linked and keep their order in a queue.
MAX_LINKS = 100


class Extractor:
    """Reads the facts of EDIFACT transactions by the rules of a rulebook."""

    def __init__(self, rulebook: Rulebook) -> None:
        self.rulebook = rulebook
        self._candidates: dict[tuple[object, ...], Candidates] = {}

    def facts(self, transaction: Transaction, parties: Parties) -> Facts:
        dated = date_of(transaction) or 0.0
        candidates = self._candidates_for(transaction, parties, dated)
        if candidates:
            selection = candidates.select(transaction)
        elif transaction.message_type in REPLY_TYPES:
            selection = Selection()
        else:
            selection = Selection(findings=(_in_no_overview(transaction),))
        period, partly = time_of(transaction, dated)
        return Facts(
            transaction.message_type,
            transaction.version,
            transaction.message,
            transaction.document,
            transaction.number,
            transaction.pid,
            candidates.name if candidates else "",
            selection.options[0].process if selection.options else candidates.process if candidates else "",
            period,
            selection.tuples,
            tuple(selection.options),
            selection.findings,
            _numbers(transaction),
            _locations(transaction),
            candidates.exempt(transaction) if candidates else frozenset(),
            {},
            zlib.compress(transaction.text, 1),
            partly,
            tuple(
                (v, meaning)
                for path, meaning in links_of(transaction.message_type)
                for _, v in transaction.values(path)
            ),
        )

    def _candidates_for(self, transaction: Transaction, parties: Parties, dated: float) -> Candidates | None:
        edition = self.rulebook.edition_at(dated)
        roles = (parties.direction, parties.role, parties.partner_role, parties.sector)
        key = (transaction.pid, edition, transaction.message_type, roles)
        if (candidates := self._candidates.get(key)) is None:
            if not (rules := self.rulebook.rules(transaction.pid or "", edition)):
                return None
            if len(self._candidates) > 10_000:
                self._candidates.clear()
            candidates = self._candidates[key] = Candidates(rules, transaction.message_type, parties)
        return candidates


def _in_no_overview(transaction: Transaction) -> Finding:
    if transaction.pid:
        return Finding("Z31", Sentence("rule.unknown_pid", pid=transaction.pid), (transaction.pid,), gap=True)
    return Finding("Z31", Sentence("rule.unknown_type", type=transaction.message_type), ("",), gap=True)


def _numbers(transaction: Transaction) -> list[tuple[str, str]]:
    kind = transaction.message_type if transaction.number is None else "document"
    numbers = [(kind, transaction.document)] if transaction.document else []
    for kind, paths in numbers_of(transaction.message_type):
        numbers += [(kind, found.key) for found in occurrences(paths, transaction)]
    return list(dict.fromkeys(numbers))


def _locations(transaction: Transaction) -> list[str]:
    found: dict[str, None] = {}
    for key, positions in transaction.index.items():
        if key.endswith("LOC"):
            for position in positions[:MAX_LINKS]:
                elements = transaction.elements(position)
                # Grid areas, balance groups and profiles are in LOC too, but are shared by very many transactions.
                if len(elements) > 2 and elements[1][0] not in ("107", "231", "237", "Z04", "Z06", "Z09", "Z99"):
                    found[elements[2][0]] = None
    found.pop("", None)
    return list(found)[:MAX_LINKS]
