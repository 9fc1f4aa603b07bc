"""Match ZO tuples against the master data: the object, its sub-objects, the assigned parties and its property."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf

from gateway.edifact.dates import Span
from gateway.explanations import Sentence, recurring
from gateway.market import Parties
from gateway.objects.model import LOCATION_KINDS, SUB_KINDS, ObjectRow
from gateway.routing.facts import Check, Facts, Finding, Occurrence, Option
from gateway.routing.tables import ObjectMeaning
from gateway.times import at, german, rfc3339, utc_text

#: All rows of each object and its sub-objects, by the object's ID.
Objects = Mapping[str, Sequence[ObjectRow]]
#: From when to when a row holds.
_Validity = tuple[float, float]

#: The gas day starts at 06:00, so a period that the master data ends at midnight runs until then.
GAS_DAY = 6 * 3600

_LOCATION = ObjectMeaning("location", "Z10")


@dataclass(slots=True)
class ObjectMatch:
    """Runs one option's ZO checks in order, and stops at the first miss that is not exempt."""

    facts: Facts
    parties: Parties
    objects: Objects
    notes: list[str]
    #: The known objects, with their own rows.
    found: dict[str, list[ObjectRow]] = field(default_factory=dict)
    #: Each occurrence of the tuples so far: its position, the object's ID and the device's, if any.
    _above: list[tuple[int, str, str]] = field(default_factory=list)
    _some_unknown: bool = False

    def check(self, check: Check, meaning: ObjectMeaning) -> list[Finding]:
        occurrences = self.facts.tuples.get(check.tuple_id, [])
        if meaning.kind in SUB_KINDS:
            return self._unless_exempt(self._sub_objects(check, meaning, occurrences))
        self._above, known, unknown = [], {}, []
        for occurrence in occurrences:
            key = occurrence.key
            self._above.append((occurrence.positions[0], key, ""))
            if rows := self._rows(key, meaning):
                known[key] = rows
            else:
                unknown.append(occurrence)
        self.found |= known
        if check.implied:
            return []
        self._some_unknown = bool(unknown)
        if not known or (unknown and check.every):
            misses = self._unless_exempt([_unknown(check, meaning, unknown, self.facts.period)])
            if misses or not known:
                return misses
        self.notes.append(_known(check, list(known)))
        standings = []
        for key, rows in known.items():
            standings.append(self._standing(key, rows, meaning) or self._of_parent(key, rows))
        # Without sub-objects one ID in good standing is enough: the others may be on their way in or out.
        return max(standings, key=len) if check.every else min(standings, key=len)

    def check_property(self, option: Option) -> list[Finding]:
        if not option.property:
            return []
        rows = [row for rows in self.found.values() for row in self._current(rows) if row.kind in ("malo", "tranche")]
        if not rows:
            return []
        verdicts = {_has_property(row, option.property) for row in rows}
        if True in verdicts:
            self.notes.append(recurring("object.has_property", property=option.property))
        elif None in verdicts or (option.property == "tranche" and self._some_unknown):
            # A tranche is named beside its location, so it may be the ID that is not on record.
            self.notes.append(Sentence("object.no_property"))
        else:
            actual = "tranche" if rows[0].kind == "tranche" else rows[0].property or "marktlokation"
            text = Sentence("object.wrong_property", id=rows[0].id, property=option.property, actual=actual)
            return [Finding("Z44" if option.coded else "Z43", text, (rows[0].id,))]
        return []

    def _rows(self, key: str, meaning: ObjectMeaning) -> list[ObjectRow]:
        kinds = LOCATION_KINDS if meaning.kind == "location" else (meaning.kind,)
        rows = self._of_kinds(key, kinds)
        return self._current(rows) if meaning.code == "Z42" else rows

    def _of_kinds(self, key: str, kinds: tuple[str, ...]) -> list[ObjectRow]:
        rows = []
        for row in visible(self.objects, key, self.parties):
            if row.kind in kinds:
                rows.append(row)
        return rows

    def _current(self, rows: list[ObjectRow]) -> list[ObjectRow]:
        if (period := self.facts.period) is None:
            return rows
        current = []
        for row in rows:
            if _touches(self._validity(row), period):
                current.append(row)
        return current

    def _validity(self, row: ObjectRow) -> _Validity:
        start = -inf if row.valid_from is None else row.valid_from
        if row.valid_to is None:
            return start, inf
        if row.valid_to <= start:
            # It was ended before it began, so not even an instant on its border fits.
            return -inf, -inf
        return start, _gas_end(row.valid_to) if self.parties.sector == "gas" else row.valid_to

    def _is_settled_by(self, row: ObjectRow, period: Span) -> bool:
        """Whether one row has both parties for the whole period, as is usual."""
        (start, end), assigned = self._validity(row), row.assigned.split()
        is_valid = start <= period.start <= period.end <= end
        return is_valid and self.parties.local in assigned and self.parties.partner in assigned

    def _hold_in(self, rows: list[ObjectRow], period: Span) -> bool:
        if self.facts.partly:
            return bool(self._current(rows))
        return _covers([self._validity(row) for row in rows], period)

    def _standing(self, key: str, rows: list[ObjectRow], meaning: ObjectMeaning) -> list[Finding]:
        """Whether the object is valid, and both parties are assigned to it, in the transaction's time."""
        period = self.facts.period
        if period is None:
            self.notes.append(Sentence("object.no_time"))
            return []
        if self._is_settled_by(rows[-1], period):
            return []
        codes = ("Z25", "Z26") if meaning.code == "Z24" else ("Z17", "Z18")
        if not self._hold_in(rows, period):
            text = Sentence("object.not_valid", id=key, when=_when(period))
            if meaning.code == "Z42":
                return self._unless_exempt([Finding("Z42", text, (key,))])
            return self._unless_exempt([self._unassigned(codes[1], text, key, rows, period)])
        if not any(row.assigned for row in self._current(rows)):
            self.notes.append(Sentence("object.no_parties", id=key))
            return []
        for code, party in zip(codes, (self.parties.sender, self.parties.receiver), strict=True):
            theirs = [row for row in rows if not row.assigned or party in row.assigned.split()]
            if not self._hold_in(theirs, period):
                text = Sentence("object.not_assigned", party=party, id=key, when=_when(period))
                misses = self._unless_exempt([self._unassigned(code, text, key, theirs, period)])
                if misses and code not in self.facts.changing:
                    return misses
                self.notes += [Sentence("party.changing", miss=miss.text) for miss in misses]
        return []

    def _of_parent(self, key: str, rows: list[ObjectRow]) -> list[Finding]:
        """A configuration stands for its meter, so the validity and the parties of that location count too."""
        if rows[0].kind != "configuration" or not (parent := self._parent(rows)):
            return []
        location = parent.partition("/")[0]
        self.notes.append(Sentence("object.belongs_to", id=key, parent=location))
        its_rows = self._rows(location, _LOCATION)
        return self._standing(location, its_rows, _LOCATION) if its_rows else []

    def _parent(self, rows: list[ObjectRow]) -> str:
        """The location of a configuration, or LOCATION/DEVICE. Empty if it is not on record."""
        for row in reversed(rows):
            if row.kind == "configuration" and row.parent:
                return row.parent
        return ""

    def _below(self, root: str, device: str, kind: str) -> list[ObjectRow]:
        """The devices or registers of an object. A configuration has those of its location too."""
        rows = self._of_kinds(root, (kind,))
        if device:
            return [row for row in rows if row.parent in (root, f"{root}/{device}")]
        if parent := self._parent(self.found.get(root, [])):
            location, _, its_device = parent.partition("/")
            inherited = self._of_kinds(location, (kind,))
            rows += [row for row in inherited if not its_device or row.parent in (location, parent)]
        return rows

    def _unassigned(self, code: str, text: str, key: str, rows: list[ObjectRow], period: Span) -> Finding:
        early = any(start > period.start for start, _ in map(self._validity, rows))
        code = f"{code} before" if early and f"{code} before" in self.facts.exempt else code
        return Finding(code, text, (spelled(key), _interval(period)))

    def _sub_objects(self, check: Check, meaning: ObjectMeaning, occurrences: list[Occurrence]) -> list[Finding]:
        misses, below, matched, unchecked = {}, [], [], False
        above = sorted(self._above)
        #: By object and device, the IDs that are valid in the transaction's time. None if there are none at any time.
        on_record: dict[tuple[str, str], set[str] | None] = {}
        for occurrence in occurrences:
            position, value = occurrence.positions[0], occurrence.key
            before = bisect_left(above, (position,))
            _, root, device = above[before - 1] if before else (0, "", "")
            below.append((position, root, value))
            if (root, device) not in on_record:
                rows = self._below(root, device, meaning.kind)
                on_record[root, device] = {row.id for row in self._current(rows)} if rows else None
            if root not in self.found or (ids := on_record[root, device]) is None:
                unchecked = True
            elif value in ids:
                matched.append(value)
            else:
                place = {"tuple": check.tuple_id, "where": check.where, "location": root}
                text = Sentence(f"object.unknown_{meaning.kind}", **place, id=value, when=_when(self.facts.period))
                misses[value] = Finding(meaning.code, text, (value,))
        if meaning.kind == "device":
            self._above += below
        if matched:
            self.notes.append(_known(check, matched))
        if unchecked:
            self.notes.append(Sentence(f"object.no_{meaning.kind}", tuple=check.tuple_id))
        return list(misses.values())

    def _unless_exempt(self, misses: list[Finding]) -> list[Finding]:
        return unless_exempt(misses, self.facts, self.notes)


def visible(objects: Objects, key: str, parties: Parties) -> list[ObjectRow]:
    return [row for row in objects.get(key, ()) if not row.owner or row.owner == parties.local]


def unless_exempt(misses: list[Finding], facts: Facts, notes: list[str]) -> list[Finding]:
    if misses and misses[0].code in facts.exempt:
        code = (misses[0].code or "")[:3]
        notes += [Sentence("rule.exempt", miss=miss.text, code=code) for miss in misses]
        return []
    return misses


def listed(values: Sequence[str]) -> str:
    """Join values for a message: the first five, and how many more there are."""
    first = ", ".join(values[:5])
    return Sentence("and_more", first=first, count=len(values) - 5) if len(values) > 5 else first


def spelled(key: str) -> str:
    """A tuple as the APERAK handbook writes it."""
    return f"({key.replace('|', ', ')})" if "|" in key else key


def _known(check: Check, keys: list[str]) -> Sentence:
    return Sentence("object.known", tuple=check.tuple_id, where=check.where, ids=listed(keys))


def _unknown(check: Check, meaning: ObjectMeaning, occurrences: list[Occurrence], period: Span | None) -> Finding:
    keys = list(dict.fromkeys(occurrence.key for occurrence in occurrences))
    about = {"tuple": check.tuple_id, "where": check.where, "ids": listed(keys)}
    if meaning.code == "Z42":
        text = Sentence("object.unknown_then", **about, when=_when(period))
    else:
        text = Sentence("object.unknown", **about)
    return Finding(meaning.code, text, (spelled(keys[0]),))


def _has_property(row: ObjectRow, wanted: str) -> bool | None:
    if wanted in ("tranche", "marktlokation"):
        return (row.kind == "tranche") == (wanted == "tranche")
    # A tranche is a share of a generating location, and a dormant location is a consuming one.
    actual = row.property or ("erzeugend" if row.kind == "tranche" else None)
    return actual == wanted or {actual, wanted} == {"ruhend", "verbrauchend"} if actual else None


@lru_cache(maxsize=4096)
def _gas_end(valid_to: float) -> float:
    """Move an end at midnight to the end of the gas day.

    It is counted on the clock, as the night in which the clock changes has five or seven hours.
    """
    day = german(valid_to).date()
    return at(day, GAS_DAY // 3600) if valid_to == at(day) else valid_to


def _touches(validity: _Validity, period: Span) -> bool:
    start, end = validity
    if period.start == period.end:
        return start <= period.start <= end
    return start < period.end and period.start < end


def _covers(validities: list[_Validity], period: Span) -> bool:
    reached = period.start
    for start, end in sorted(validities):
        if start <= reached <= end:
            reached = end
            if reached >= period.end:
                return True
    return False


def _when(period: Span | None) -> str:
    if period is None:
        return Sentence("when.any")
    if period.end - period.start <= 1:
        return Sentence("when.instant", instant=rfc3339(round(period.start / 60) * 60))
    return Sentence("when.period", start=rfc3339(period.start), end=rfc3339(period.end))


def _interval(period: Span) -> str:
    times = dict.fromkeys(utc_text(round(instant / 60) * 60, "%Y%m%d%H%M+00") for instant in period)
    return " - ".join(times)
