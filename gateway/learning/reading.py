"""Read from a transaction the objects and dates that it may teach."""

from collections.abc import Iterator, Sequence

from gateway.edifact.path import Path, parse_path
from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.learning.model import Effect
from gateway.learning.table import Part, consents, parts, processes
from gateway.objects.model import SUB_KINDS, location_kind
from gateway.routing.facts import Named, Statement

#: A transaction teaches no more objects than these, however many a partner puts into it.
MAX_OBJECTS = 500

_LOCATIONS = [parse_path(text) for text in ("SG5 LOC DE3225", "SG14 LOC+172 DE3225")]
_DATE_GROUPS = ("SG4 DTM", "SG5 DTM", "SG6 DTM", "SG15 DTM")
_METER_OPERATOR = parse_path("SG10 CAV+Z91 1:2")
_ANSWER = parse_path("SG4 STS+E01")
_PERIOD = parse_path("SG6 RFF+Z49 DE1156")


def statement_of(transaction: Transaction) -> Statement | None:
    """What a transaction says, if its PID teaches anything."""
    rows = processes().get(transaction.pid or "")
    if not rows:
        return None
    return Statement() if rows[0].effect == Effect.VOID else read_statement(transaction)


def read_statement(transaction: Transaction, inherited: Sequence[str] = ()) -> Statement:
    """Also for a request, which is read when its confirmation does not repeat what it is about.

    A transaction that names no location is about the `inherited` ones, which are those of the order that it follows.
    """
    locations = _locations(transaction) or [Named(kind, key) for key in inherited if (kind := location_kind(key))]
    objects = [*locations, *_parts(transaction, locations)] if "SG8 SEQ" in transaction.index else locations
    return Statement(
        objects=tuple(dict.fromkeys(objects))[:MAX_OBJECTS],
        dates=_dates(transaction),
        operators=tuple(dict.fromkeys(value for _, value in transaction.values(_METER_OPERATOR)))[:10],
        agrees=any(_agrees(transaction.elements(position)) for position in transaction.find(_ANSWER)),
    )


def _agrees(status: list[list[str]]) -> bool:
    return pick(status, 3) in consents().get(pick(status, 3, 1), ())


def _locations(transaction: Transaction) -> list[Named]:
    """A Messlokation belongs to the Marktlokation beside it, if there is just one."""
    found = [(n, value) for path in _LOCATIONS for n, value in transaction.values(path)][:MAX_OBJECTS]
    kinds = {value: location_kind(value, pick(transaction.elements(n), 1)) for n, value in found}
    market = [value for value, kind in kinds.items() if kind == "malo"]
    parent = market[0] if len(market) == 1 else ""
    return [Named(kind, value, parent if kind == "melo" else "") for value, kind in kinds.items() if kind]


def _dates(transaction: Transaction) -> dict[str, float]:
    """By qualifier, the earliest time that can be read."""
    dates: dict[str, float] = {}
    for position in (n for key in _DATE_GROUPS for n in transaction.index.get(key, ())):
        if span := transaction.span(position):
            qualifier = pick(transaction.elements(position), 1)
            dates[qualifier] = min(span.start, dates.get(qualifier, span.start))
    return dates


def _parts(transaction: Transaction, locations: list[Named]) -> Iterator[Named]:
    """The devices, registers, configurations and definitions, each with the start of the period that it holds in."""
    rows = [part for part in parts() if part.message_type == transaction.message_type]
    paths = {path for part in rows for path in (part.id, part.reference, part.device) if path}
    values = {path: dict(transaction.values(path)) for path in paths}
    starts = _period_starts(transaction)
    for group in transaction.groups("SG8"):
        sequence = transaction.elements(group[0])

        def within(path: Path | None, group: list[int] = group) -> list[str]:
            return [values[path][n] for n in group if n in values[path]] if path else []

        for part in (part for part in rows if pick(sequence, 1) in part.groups):
            parent = _parent(part, within(part.reference), within(part.device), locations)
            if parent is not None:
                yield from (Named(part.kind, value, parent, starts.get(pick(sequence, 2))) for value in within(part.id))


def _parent(part: Part, references: list[str], devices: list[str], locations: list[Named]) -> str | None:
    """None if the part cannot stand alone, and the message does not tell which of its locations is meant."""
    if not part.under:
        return ""
    meant = [each.id for each in locations if each.kind == part.under and (not references or each.id in references)]
    if len(meant) == 1:
        return "/".join([*meant, *devices[:1]])
    return None if part.kind in SUB_KINDS else ""


def _period_starts(transaction: Transaction) -> dict[str, float]:
    """By the ID of each period of valid data, its start, which follows that ID."""
    starts = {}
    for position, period in transaction.values(_PERIOD):
        follows = position + 1 < len(transaction.segments) and transaction.segments[position + 1].startswith("DTM+Z25")
        if follows and (span := transaction.span(position + 1)):
            starts[period] = span.start
    return starts
