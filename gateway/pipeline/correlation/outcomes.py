"""Give each transaction of a batch its outcome: a place in a queue or in clearing, a rejection, or just a record."""

import json
from collections.abc import Sequence
from math import inf

from gateway.pipeline.correlation import acknowledging
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.correlation.results import Results
from gateway.pipeline.correlation.used_numbers import take_number
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision
from gateway.routing.facts import Finding
from gateway.states import Acknowledgement, Outcome
from gateway.store import clearing, queues
from gateway.store.transactions import Ack

#: A rejection that is sent by itself leaves this long before its deadline at the latest.
MARGIN = 300


class Outcomes:
    """Collects what becomes of each transaction of a batch, and writes it all in `flush`."""

    def __init__(self, unit: Unit) -> None:
        self._unit, self._results = unit, Results(unit)
        self._items: list[queues.NewItem] = []
        self._held: list[clearing.ClearingRow] = []
        self._waits: list[tuple[str, int]] = []

    async def route(self, entry: Entry, decision: Decision, cases: list[int], waits: Sequence[str] = ()) -> None:
        """Put a transaction into its queue, behind the earlier items of the same objects and cases."""
        facts, parties = entry.facts, entry.parties
        queue = self._unit.context.queue_for(parties, facts.pid, facts.process, facts.message_type)
        keys = [f"o{key}" for key in dict.fromkeys(decision.objects + facts.locations)] + [f"c{n}" for n in cases]
        self._items.append(queues.NewItem(queue, parties.local, keys, entry.identity.seq))
        ack = await acknowledging.ack_of_routed(self._unit, entry, queue)
        self._waits += [(key, entry.identity.seq) for key in waits]
        take_number(entry)
        self._results.add(entry, entry.format.in_its_terms(decision, facts), Outcome.ROUTED, cases, ack, queue)

    def record(self, entry: Entry, decision: Decision, cases: list[int], waits: Sequence[str]) -> None:
        """Remember a transaction that is not judged. It is linked again when one of `waits` becomes true."""
        ack = acknowledging.ack_of_recorded(self._unit, entry)
        self._waits += [(key, entry.identity.seq) for key in waits]
        take_number(entry)
        self._results.add(entry, entry.format.in_its_terms(decision, entry.facts), Outcome.RECORDED, cases, ack)

    def link_again(self, entry: Entry, decision: Decision, cases: list[int], waits: Sequence[str]) -> None:
        """Give a transaction that has passed its cases anew. It is neither queued nor acknowledged again."""
        if entry.before is None or entry.before.outcome == Outcome.RECORDED:
            self.record(entry, decision, cases, waits)
            return
        self._waits += [(key, entry.identity.seq) for key in waits]
        notes = list(dict.fromkeys([*entry.notes, *([] if waits else decision.notes)]))
        objects = list(dict.fromkeys([*json.loads(entry.before.objects), *decision.objects]))
        ack, queue = entry.before.acknowledgement, entry.before.queue
        self._results.add(entry, Decision(notes, objects), Outcome.ROUTED, cases, ack, queue)

    def hold(self, entry: Entry, decision: Decision, waits: Sequence[str], by_handler: bool = False) -> None:
        """Put a transaction into clearing. It is decided again when one of `waits` becomes true."""
        decision = entry.format.in_its_terms(decision, entry.facts)
        identity, findings = entry.identity, decision.findings
        due = acknowledging.answer_due(self._unit, entry)
        self._held.append(
            clearing.ClearingRow(
                tx=identity.seq,
                local=identity.local,
                partner=identity.partner,
                code=decision.code,
                subject=next(iter(findings[0].values), "") or identity.pid or identity.message_type,
                findings=clearing.findings_json(findings),
                since=identity.received_at,
                due=due,
                send_at=self._rejection_time(entry, findings, due, by_handler),
                retry=clearing.VERDICT if by_handler else 0,
            )
        )
        self._waits += [(key, identity.seq) for key in waits]
        self._results.add(entry, decision, Outcome.UNMATCHED)

    def reject(self, entry: Entry, findings: list[Finding], note: str, reply: int) -> None:
        """`reply` is the interchange that tells the partner."""
        ack = Ack(Acknowledgement.REFUSED, reply=reply)
        self._results.add(entry, Decision([*entry.notes, note], findings=findings), Outcome.REJECTED, ack=ack)

    def discard(self, entry: Entry, note: str) -> None:
        self._results.add(entry, Decision([*entry.notes, note]), Outcome.DISCARDED)

    async def flush(self) -> None:
        await self._results.flush()
        await clearing.remove(self._unit.session, self._results.decided_again)
        await clearing.add(self._unit.session, self._held, self._waits)
        await self._unit.enqueue(self._items)

    def _rejection_time(
        self, entry: Entry, findings: list[Finding], due: float | None, by_handler: bool
    ) -> float | None:
        """When a held rejection leaves by itself. None if it waits for an operator."""
        policy = self._unit.context.config.replies
        is_certain = all(finding.code and not finding.gap for finding in findings)
        if policy.rejections != "send" or not is_certain or not acknowledging.is_answerable(entry):
            return None
        # Nothing that turns up can change a handler's verdict, so it needs no grace.
        grace = 0 if by_handler else policy.grace
        return min(entry.identity.received_at + grace, due - MARGIN if due else inf)
