"""Write the turns of a script as messages that hold what the matching and the deadlines read."""

from datetime import UTC, datetime, timedelta

from gateway.edifact.path import parse_path
from gateway.routing.tables import numbers_of
from gateway.rules.language import Has, Length
from tests.handbook import samples as ssqnot
from tests.routing.synthetic import Draft
from tests.routing.test_every_rule import KINDS
from tests.simulation.scripts import CODED
from tests.support.messages import DATE, GAS_NB

#: Where a message has the codes and days that its process asks for.
_ASKED = {
    "INVOIC": {"SG8 DTM+265 DE2380": "202702142300+00"},
    "31009": {"top IMD DE7081": "{invoice_type}"},
    "15003": {"top DTM+273 DE2380": "202702142300+00"},
    **{pid: {"top IMD DE7081": "{subscription}"} for pid in ("17007", "17110", "17202", "17203", "17206", "17210")},
}
_OBIS, _DEVICE = "1-1:1.8.0", "D1"


class Play:
    """A script with its own location and numbers."""

    def __init__(self, number, script):
        self.number, self.script = number, script
        #: The lines of the objects file that it needs.
        self.objects = set()

    def document(self, position, copy=""):
        return f"{'SSQNOT' * (self.script[position].kind == 'SSQNOT')}P{self.number}T{position}{copy}"

    def message(self, position, copy=""):
        """A `copy` has numbers of its own, and is otherwise the same."""
        turn = self.script[position]
        if turn.kind == "SSQNOT":
            return self._ssqnot(turn, self.document(position, copy))
        codes = CODED | dict(turn.codes)
        draft = Draft(turn.kind, codes["document_code"], DATE)
        draft.put(parse_path("top BGM DE1004"), self.document(position, copy))
        for path, value in (_ASKED.get(turn.kind, {}) | _ASKED.get(turn.pid, {})).items():
            draft.put(parse_path(path), value.format(**codes))
        self._put_objects(draft, turn)
        for term in (term for branch in turn.branches for term in branch.condition):
            if isinstance(term, Has) and term.wanted:
                draft.put(term.path)
        for name, (earlier, kind) in turn.refers:
            paths = turn.rule.tuples[name].paths if isinstance(name, str) else [name]
            for path, (_, value) in zip(paths, self._number(earlier, kind, len(paths)), strict=True):
                draft.put(path, value)
        wanted = {kind for later in self.script for _, (at, kind) in later.refers if at == position}
        own_kind = turn.kind if any(kind == turn.kind for kind, _ in numbers_of(turn.kind)) else None
        is_equipment = turn.kind == "IFTSTA" and any(place[0] == "SG4" for place, _, _ in draft.segments)
        for kind in sorted(wanted | {own_kind} - {None}) if not is_equipment else ():
            for path, value in self._number(position, kind, copy=copy):
                draft.put(path, value)
        return draft.message(turn.pid)

    def _ssqnot(self, turn, document):
        """It is held against its handbook in any case, so it must be whole."""
        self.objects.add(f"grid_account,{ssqnot.ACCOUNT}|{turn.sender.id}")
        period = ssqnot.JANUARY if turn.pid == "70095" else ssqnot.SEPTEMBER_2015
        _, *segments = ssqnot.body(pid=int(turn.pid), period=period)
        segments = [s.replace(GAS_NB, turn.sender.id).replace(ssqnot.MGV, turn.receiver.id) for s in segments]
        return ssqnot.IDENTIFIER, [f"BGM+BAG::332+{document}", *segments]

    def _location(self, turn):
        terms = [term for branch in turn.branches for term in branch.condition]
        is_short = any(isinstance(term, Length) and term.length == 11 for term in terms)
        return f"5{self.number:010}" if is_short else f"DE{self.number:031}"

    def _number(self, position, kind, parts=None, copy=""):
        """(path, value) of each part of the number of this kind that a turn bears."""
        turn = self.script[position]
        paths = next((paths for each, paths in numbers_of(turn.kind) if each == kind), [parse_path("top BGM DE1004")])
        moment = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=self.number * 20 + position * 2 + bool(copy))
        by_tag = {"DTM": f"{moment:%Y%m%d%H%M}+00", "LOC": self._location(turn), "CNI": "1"}
        by_tag["RFF"] = by_tag["DTM"]
        return [(path, by_tag.get(path.tag, self.document(position, copy))) for path in paths][:parts]

    def _put_objects(self, draft, turn):
        location = self._location(turn)
        is_tranche = turn.rule.property and turn.rule.property.fixed == "tranche"
        self.objects.add(f"{'tranche' if is_tranche else 'malo'},{location}")
        for name in (name for branch in turn.branches for name in branch.chain if name not in dict(turn.refers)):
            paths = turn.rule.tuples[name].paths if name in turn.rule.tuples else ()
            values = [self._value(name, path, n, turn) for n, path in enumerate(paths)]
            for path, value in zip(paths, values, strict=True):
                draft.put(path, value)
            if name in KINDS and name not in ("ZO-T20", "ZO-T21"):
                self.objects.add(f"{KINDS[name]},{'|'.join(values)}")

    def _value(self, name, path, part, turn):
        if "NAD+MS" in path.text:
            return turn.sender.id
        if name in KINDS:
            return {"ZO-T16": "Z02", "ZO-T20": _DEVICE, "ZO-T21": _OBIS}.get(name, f"K{self.number}N{name[4:]}{part}")
        return self._location(turn)
