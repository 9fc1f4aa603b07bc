"""Write a message for a PID from its table.

What the table demands without a condition is written at once. What conditions add to that is found by trial: the
check names what is missing or wrong, and the next value is tried. So a PID whose rules contradict each other, or whose
segments do not bind to their places, cannot be generated.
"""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from random import Random

from gateway.edifact.model import Envelope
from gateway.edifact.reader import read
from gateway.edifact.syntax import compose
from gateway.edifact.transaction import Transaction
from gateway.edifact.writer import write_interchange
from gateway.handbook.check import Checker
from gateway.handbook.editions import Library
from gateway.handbook.elements import flaws_of
from gateway.handbook.envelopes import allowed_in_unb
from gateway.handbook.findings import rule_name
from gateway.handbook.mig import Group

LIBRARY = Library()
CHECKER = Checker(LIBRARY)
NOW = datetime(2026, 12, 21, tzinfo=UTC).timestamp()
#: All use cases that have a MIG to pass, as (edition, PID).
USE_CASES = [(edition, pid) for edition in LIBRARY.editions if edition.checks_syntax for pid in edition.pids]

MALO, MELO = "51234567895", "DE0001234567800000000000000000001"
_IDS = [MALO, MELO, "E1137355921", "C1137355923", "D1137355922", "1ESY1160000001"]
_ENDS = ("93", "156", "159", "164", "472", "Z26", "Z35", "Z43")
_TEXTS = [
    *(
        "1",
        "2",
        "3",
        "0",
        "-1",
        "1000",
        "A01",
        "A02",
        "A03",
        "A04",
        "A05",
        "A99",
        "A30",
        "A51",
        "E15",
        "E17",
        "ZB4",
        "Z07",
    ),
    *_IDS,
    *(f"999100000{each}" for each in ("0078", "0143", "0218", "0656", "0359", "0713", "0721", "0739", "0812", "0416")),
    *("9991000000432", "9991000001274"),
    *("9991000002082", "9990001000053", "9991000003030-01", "1-01-1", "1-01-1-001", "1-08-3-12345678", "2-01-7-001"),
    *("1-08-1-12345678-01", "1-1:1.8.0", "V01", "AUA", "a@example.org", "+4930123", "X" * 16, "X" * 17, "Text"),
]


def _times(year, month):
    """By format: a day's start before the message's date, those after it, and the gas day's."""
    day, hour = f"{year}{month:02}", 22 if 3 < month < 11 else 23
    moments = [f"{day}{d}{hour}00" for d in ("09", "10", "11", "15", "16", "27")]
    moments += [f"{day}{d}0{hour - 18}00" for d in ("09", "10", "11", "16", "27")]
    moments += [f"{day}30{hour}00" if month in (4, 6) else f"{day}31{hour}00", "202612312300", "202712312300"]
    return {
        "303": [f"{each}+00" for each in moments],
        "304": [f"{each}00+00" for each in moments],
        "102": [f"{day}10", f"{day}27"],
        "610": [day],
        "602": [str(year)],
        "106": ["1231"],
        "104": ["01010102"],
        "401": ["0000"],
        "501": ["08001600"],
        "Z01": ["01MM"],
    }


@dataclass(eq=False)
class Line:
    """One segment."""

    place: object
    values: dict = field(default_factory=dict)

    @property
    def elements(self):
        composites = self.place.composites
        return [[self.values.get(each.position, "") for each in composite.components] for composite in composites]

    def __str__(self):
        return compose(self.place.tag, *self.elements)


@dataclass(eq=False)
class Block:
    """One instance of a group, with its lines and inner blocks."""

    group: Group
    parts: list = field(default_factory=list)

    def lines(self):
        return [line for part in self.parts for line in ([part] if isinstance(part, Line) else part.lines())]

    def blocks(self):
        return [self, *(block for part in self.parts if isinstance(part, Block) for block in part.blocks())]

    def add(self, part):
        self.parts.append(part)
        self.parts.sort(key=lambda each: member_of(each).order)


def member_of(part):
    return part.place if isinstance(part, Line) else part.group


def checked(*messages):
    """The result of each transaction of these messages, which are lists of segments, and the reader's faults."""
    envelope = Envelope("9900000002025", "9900000001019", "R1", prepared="2612210800")
    for (_, _, pid), allowed in allowed_in_unb().items():
        if f"RFF+Z13:{pid}" in messages[0]:
            qualifier, application = allowed.qualifiers[-1], allowed.applications[0]
            envelope = envelope._replace(
                sender_qualifier=qualifier, receiver_qualifier=qualifier, application=application
            )
    *transactions, report = read([write_interchange(envelope, messages)])
    return [CHECKER.check(each, NOW) for each in transactions if isinstance(each, Transaction)], report.faults


class Generator:
    """`richness` is the share of the optional segments and groups that are written."""

    def __init__(self, edition, pid, seed=0, richness=0.0):
        self.edition, self.use_case = edition, edition.use_case(pid)
        self._random, self._richness, self._tries = Random(f"{pid} {seed}"), richness, {}
        newest = LIBRARY.of_release(edition.message_type, edition.release)[-1] is edition
        self._date, self._times = (
            ("202612150800+00", _times(2026, 12)) if newest else ("202606150800+00", _times(2026, 6))
        )
        self._prefix = f"{edition.message_type}/{pid}"
        self.message = self._block(edition.message)
        self._add_pid()

    def _add_pid(self):
        """Where conditions choose among the groups that hold the PID, write the first."""
        places = [place for place in self.use_case.demands if place.label == "RFF+Z13"]
        if places and not any(line.place in places for line in self.message.lines()):
            block = self.message
            for group in list(places[0].ancestors())[-2::-1]:
                if not any(member_of(each) is group for each in block.parts):
                    block.add(self._block(group))
                block = next(each for each in block.parts if member_of(each) is group)

    def segments(self):
        return list(map(str, self.message.lines()))

    def valid(self):
        """Mend the message until the check finds nothing. Raises if that does not happen."""
        for _ in range(200):
            results, faults = checked(self.segments())
            breaches = [breach for result in results for breach in result.breaches]
            if not breaches:
                assert not faults and all(result.edition == self.edition.name for result in results), faults
                return self
            # Values can be mended side by side, but adding or removing a segment moves the others.
            values = [each for each in breaches if each.element and each.code != "Z38"]
            for breach in values or [self._random.choice(breaches[:3])]:
                self._mend(breach)
        raise AssertionError(f"{self.edition.name} {self.use_case.pid}: {[each.text for each in breaches]}")

    def part(self, member):
        return self._block(member) if isinstance(member, Group) else self._line(member)

    def _members(self, group):
        return [member for member in group.members if member in self.use_case.statuses or member.is_required]

    def _block(self, group):
        block = Block(group)
        for member in self._members(group):
            status = self.use_case.statuses.get(member)
            is_optional = not getattr(member, "is_transaction", False) and self._random.random() < self._richness
            if member.is_required or self.is_unconditional(status) or is_optional:
                block.add(self.part(member))
        return block

    def is_unconditional(self, status):
        rules = self.edition.conditions.rules_of(status.atoms).values() if status else ()
        is_plain = not any(rule.applies or (rule.fewest and "count" in rule.text) for rule in rules)
        return (
            bool(status) and status.clauses[0].is_binding and is_plain and not any(a.is_package for a in status.atoms)
        )

    def _line(self, place):
        line = Line(place)
        for demand in self.use_case.demands.get(place, ()):
            statuses = [demand.status] if demand.status else demand.codes.values()
            if any(map(self.is_unconditional, statuses)) or (
                demand.element.is_required and demand.element.position[0] < 3
            ):
                line.values[demand.element.position] = ""
        for element in place.elements.values():
            if element.is_required and place.composites[element.position[0] - 1].is_required:
                line.values[element.position] = ""
        # A time's format comes before its value.
        for position in sorted(line.values, reverse=True):
            self._next_value(line, place.elements[position])
        return line

    def _next_value(self, line, element):
        tries = self._tries[line, element] = self._tries.get((line, element), -1) + 1
        values = self._candidates(line, element)
        line.values[element.position] = values[tries % len(values)]
        if element.id == "2379" and line.values.get((1, 1)):
            self._next_value(line, line.place.elements[1, 1])

    def _candidates(self, line, element):
        demand = next((each for each in self.use_case.demands.get(line.place, ()) if each.element is element), None)
        if codes := list(demand.codes if demand and demand.codes else element.codes if element.is_coded else ()):
            return self._random.sample(codes, len(codes)) if self._richness else codes
        if element.id == "2380":
            times = self._times.get(line.values.get((1, 2)), ["1"])
            is_end = line.values.get((1, 0), line.place.label[4:]) in _ENDS
            is_message_date = line.place.label == "DTM+137" and not line.place.parent.id
            return [self._date] if is_message_date else times[is_end:] + times[:is_end]
        if element.id == "3148":
            return ["a@example.org", "+4930123"]
        if element.id == "3039":
            return ["9900000002025", "9900000001019"][line.place.label == "NAD+MR" :]
        texts = [*_IDS, *_TEXTS] if element.id == "3225" else _TEXTS
        return [text for text in texts if self._fits(line, element, text)]

    def _fits(self, line, element, text):
        trial = Line(line.place, line.values | {element.position: text})
        flaws = flaws_of(line.place, [[line.place.tag], *trial.elements], ".")
        where = (element.position[0] + 1, element.position[1] + 1)
        return not any((flaw.element, flaw.component or 1) == where for flaw in flaws)

    def _mend(self, breach):
        lines = self.message.lines()
        line = lines[breach.position - 1]
        if breach.is_missing:
            self._add(breach, line)
        elif breach.code in ("Z38", "Z40", "35", "36"):
            self._remove(line)
        elif breach.element:
            element = line.place.elements[breach.element - 1, max(breach.component - 1, 0)]
            self._next_value(line, element)
            self._vary(line)
        else:
            times = [each for each in lines if each.place.tag == "DTM" and each.values[1, 0] in ("163", "164")]
            line = self._random.choice(times) if breach.code == "Z30" else line
            self._next_value(line, line.place.elements.get((1, 1)) or line.place.elements[3, 1])
            if breach.code == "Z30":
                self._fill_period(lines)

    def _vary(self, line):
        """Now and then change a code beside a value, as a condition on that code may be what the value cannot meet."""
        coded = [line.place.elements[each] for each in line.values if line.place.elements[each].is_coded]
        if coded and self._random.random() < 0.1:
            self._next_value(line, self._random.choice(coded))

    def _fill_period(self, lines):
        """Let one value cover the whole of its location's period or month."""
        times = {(line.place.parent.id, line.place.label): line for line in lines if line.place.tag == "DTM"}
        if month := times.get(("SG6", "DTM+492")):
            month.values[1, 1], start, end = "202601", "202512312300+00", "202601312300+00"
        else:
            start, end = self._times["303"][:2]
        for line in lines:
            if line.place.label in ("DTM+163", "DTM+164"):
                line.values[1, 1] = start if line.place.label == "DTM+163" else end

    def _add(self, breach, after):
        blocks = [block for block in self.message.blocks() if after in block.lines()]
        for block in reversed(blocks):
            for member in self._members(block.group)[1:]:
                if breach.rule == rule_name(self._prefix, member, "Z29"):
                    return block.add(self.part(member))
                for demand in self.use_case.demands.get(member.first, ()):
                    if breach.rule == rule_name(self._prefix, member.first, "Z29", demand.element):
                        return self._add_code(blocks, block, member, demand, breach.text.arguments["value"])
        raise AssertionError(f"{self.edition.name}: {breach}")

    def _add_code(self, blocks, block, member, demand, code):
        """Repeat the segment, or the nearest group around it that may be repeated."""
        place, position = member.first, demand.element.position
        while sum(member_of(each) is member for each in block.parts) >= member.most and block.group.id:
            member, block = block.group, blocks[blocks.index(block) - 1]
        lines = [line for line in block.lines() if line.place is place]
        for line in lines:
            is_wanted = any(atom.fewest for atom in demand.codes[line.values[position]].atoms)
            if not is_wanted or [each.values[position] for each in lines].count(line.values[position]) > 1:
                line.values[position] = code
                return
        block.add(part := self.part(member))
        for line in [part] if isinstance(part, Line) else part.lines():
            if line.place is place:
                line.values[position] = code

    def _remove(self, line):
        for block in self.message.blocks():
            block.parts = [
                part
                for part in block.parts
                if not (part is line and not line.place.is_trigger)
                and not (isinstance(part, Block) and part.parts[0] is line)
            ]
