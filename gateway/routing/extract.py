"""From a transaction's segments to its facts."""

import zlib
from collections.abc import Callable

from gateway.edifact.message import REPLY_TYPES
from gateway.edifact.path import parse_path
from gateway.edifact.transaction import Transaction
from gateway.explanations import Sentence
from gateway.market import Parties
from gateway.objects.model import location_kind
from gateway.routing.evaluation import date_of, occurrences, time_of, unreadable_times
from gateway.routing.facts import Facts, Finding, tried
from gateway.routing.selection import Candidates, Selection
from gateway.routing.soundness import other_parties, unreadable_time
from gateway.routing.tables import ReferenceMeaning, dvgw_pids, links_of, numbers_of
from gateway.rules.book import Rulebook

#: A list can name a hundred thousand locations. Only so many are linked and keep their order in a queue.
MAX_LINKS = 100

_SPECIAL_LOCATIONS = parse_path("SG5 LOC+Z15/Z21 DE3225")


class Extractor:
    """Reads the facts of EDIFACT transactions by the rules of a rulebook. `compress` makes their `body`."""

    def __init__(self, rulebook: Rulebook, compress: Callable[[bytes], bytes] = zlib.compress) -> None:
        self.rulebook, self._compress = rulebook, compress
        self._candidates: dict[tuple[object, ...], Candidates] = {}

    def facts(self, transaction: Transaction, parties: Parties) -> Facts:
        dated = date_of(transaction) or 0.0
        candidates = self._candidates_for(transaction, parties, dated)
        notes: tuple[str, ...] = ()
        if candidates:
            selection = candidates.select(transaction)
        elif transaction.message_type in REPLY_TYPES:
            selection = Selection()
        elif parties.sector != "strom" and (name := _dvgw_name(transaction)):
            selection, notes = Selection(), (Sentence("rule.dvgw", type=name),)
        else:
            selection = Selection(findings=(_in_no_overview(transaction),))
        period, partly = time_of(transaction, dated)
        strangers = other_parties(transaction)
        lacks_time = period is None and any(option.names_objects() for option in tried(selection.options))
        return Facts(
            message_type=transaction.message_type,
            version=transaction.version,
            message=transaction.message,
            document=transaction.document,
            number=transaction.number,
            pid=transaction.pid,
            name=candidates.name if candidates else "",
            process=selection.options[0].process if selection.options else candidates.process if candidates else "",
            period=period,
            tuples=selection.tuples,
            options=tuple(selection.options),
            findings=(*strangers, *selection.findings),
            numbers=_numbers(transaction),
            locations=_locations(transaction),
            exempt=candidates.exempt(transaction) if candidates else frozenset(),
            fields={},
            body=self._compress(transaction.text),
            partly=partly,
            links=_links(transaction),
            notes=notes,
            location_kinds=_special_locations(transaction),
            changing=candidates.changing(transaction) if candidates else frozenset(),
            objections=tuple(finding.text for finding in strangers) if strangers else (),
            unreadable=tuple(unreadable_time(transaction, n) for n in unreadable_times(transaction))
            if lacks_time
            else (),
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


def _dvgw_name(transaction: Transaction) -> str | None:
    """What a message of the gas transport is called. None for any other, and for SSQNOT, which has rules."""
    if transaction.is_dvgw:
        return None if transaction.message_type == "SSQNOT" else transaction.message_type
    return dvgw_pids().get(transaction.pid or "")


def _links(transaction: Transaction) -> tuple[tuple[str, ReferenceMeaning], ...]:
    links = []
    for path, meaning in links_of(transaction.message_type, transaction.pid):
        for _, value in transaction.values(path):
            links.append((value, meaning))
    return tuple(links)


def _in_no_overview(transaction: Transaction) -> Finding:
    if transaction.pid:
        return Finding("Z31", Sentence("rule.unknown_pid", pid=transaction.pid), (transaction.pid,), gap=True)
    return Finding("Z31", Sentence("rule.unknown_type", type=transaction.message_type), ("",), gap=True)


def _special_locations(transaction: Transaction) -> dict[str, str]:
    kinds = {}
    for position, value in transaction.values(_SPECIAL_LOCATIONS)[:MAX_LINKS]:
        kinds[value] = location_kind(value, transaction.elements(position)[1][0])
    return kinds


def _numbers(transaction: Transaction) -> list[tuple[str, str]]:
    kind = transaction.message_type if transaction.number is None else "document"
    numbers = [(kind, transaction.document)] if transaction.document else []
    for kind, paths in numbers_of(transaction.message_type):
        for found in occurrences(paths, transaction):
            numbers.append((kind, found.key))
    return list(dict.fromkeys(numbers))


def _locations(transaction: Transaction) -> list[str]:
    found: dict[str, None] = {}
    for key in transaction.keys_with("LOC"):
        for position in transaction.index[key][:MAX_LINKS]:
            elements = transaction.elements(position)
            # Grid areas, balance groups and profiles are in LOC too, but are shared by very many transactions.
            if len(elements) > 2 and elements[1][0] not in ("107", "231", "237", "Z04", "Z06", "Z09", "Z99"):
                found[elements[2][0]] = None
    found.pop("", None)
    return list(found)[:MAX_LINKS]
