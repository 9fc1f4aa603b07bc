"""Collect the rows of a batch's transactions, count and log them, and write them together."""

from collections.abc import Sequence

from gateway.explanations import to_stored
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision
from gateway.states import Outcome
from gateway.store import findings, transactions
from gateway.store.database import to_json
from gateway.store.details import Details
from gateway.store.packed import json_text
from gateway.store.transactions import LOCATION, NO_ACK, Ack, Changed, Mark, New, Result


class Results:
    """Collects the rows of decided transactions, and writes them in `flush`."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._new: list[New] = []
        self._changed: list[Changed] = []
        self._marks: list[Mark] = []
        self._finding_marks: list[tuple[str, int]] = []

    @property
    def decided_again(self) -> list[int]:
        return [row.seq for row in self._changed]

    def add(
        self,
        entry: Entry,
        decision: Decision,
        outcome: Outcome,
        cases: Sequence[int] = (),
        ack: Ack = NO_ACK,
        queue: str | None = None,
    ) -> None:
        identity, facts = entry.identity, entry.facts
        result = Result(
            name=facts.name,
            process=facts.process,
            outcome=outcome,
            queue=queue,
            code=None if outcome == Outcome.RECORDED else decision.code,
            case_id=cases[0] if cases else None,
            objects=to_json(decision.objects),
            ack=ack.state,
            ack_due=ack.due,
            reply=ack.reply,
        )
        explanation = list(map(to_stored, decision.notes))
        check = facts.check and facts.check.stored()
        detail = json_text(
            {"explanation": explanation, "check": check, "tuples": facts.tuples, "fields": facts.fields, "cases": cases}
        )
        if entry.before:
            self._changed.append(Changed(identity.seq, result, detail))
        else:
            details = Details(identity.seq, identity.interchange, detail, facts.body, facts.body_model)
            self._new.append(New(identity, result, details))
            for kind, value in facts.numbers:
                self._marks.append(Mark(value, identity.partner, kind, identity.seq))
        for key in {*facts.locations, *decision.objects}:
            self._marks.append(Mark(key, "", LOCATION, identity.seq))
        for key in facts.check.marks() if facts.check else ():
            self._finding_marks.append((key, identity.seq))
        self._count(entry, outcome)
        self._log(entry, result, is_refused=bool(decision.findings) and outcome != Outcome.RECORDED)

    async def flush(self) -> None:
        session = self._unit.session
        await transactions.add(session, self._new)
        await transactions.update(session, self._changed)
        await transactions.add_marks(session, self._marks)
        await findings.add_marks(session, self._finding_marks)

    def _count(self, entry: Entry, outcome: Outcome) -> None:
        tallies, local = self._unit.tallies, entry.identity.local
        if entry.before:
            tallies[local, entry.before.outcome] -= 1
        else:
            tallies[local, entry.identity.direction] += 1
        tallies[local, outcome] += 1

    def _log(self, entry: Entry, result: Result, is_refused: bool) -> None:
        """Log a decision, unless it comes out as before."""
        if entry.before and (entry.before.outcome, entry.before.code) == (result.outcome, result.code):
            return
        self._unit.log(
            "warning" if is_refused else "info",
            result.outcome.value,
            interchange=entry.envelope.reference,
            transaction=entry.identity.id,
            partner=entry.identity.partner,
            pid=entry.identity.pid,
            queue=result.queue,
            code=result.code,
        )
