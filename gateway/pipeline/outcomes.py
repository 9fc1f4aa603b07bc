"""Turn decisions into rows: the transaction, its queue item or place in clearing, and its acknowledgement."""

from collections.abc import Sequence
from math import inf

from gateway.edifact.message import REPLY_TYPES
from gateway.metering.facts import translated
from gateway.metering.model import is_metering
from gateway.metering.tables import ANSWER
from gateway.pipeline.repeats import take_number
from gateway.pipeline.unit import Entry, Unit
from gateway.replies.aperak import Subject
from gateway.replies.deadlines import acknowledgement_due, aperak_due
from gateway.routing.decision import Decision
from gateway.routing.facts import Finding
from gateway.store import clearing, queues, transactions
from gateway.store.database import to_json
from gateway.store.transactions import Identity, Result

#: A rejection that is sent by itself leaves this long before its deadline at the latest.
MARGIN = 300

Ack = tuple[str | None, float | None, int | None]
NO_ACK: Ack = (None, None, None)


def subject_of(entry: Entry) -> Subject:
    facts = entry.facts
    return Subject(entry.envelope, entry.identity.received_at, facts.message, facts.document, facts.number)


def is_answerable(entry: Entry) -> bool:
    """Whether it can be rejected. An answer never is, or two gateways could refuse each other without end."""
    facts = entry.facts
    is_answer = facts.pid == ANSWER if is_metering(entry.envelope) else facts.message_type in REPLY_TYPES
    return not is_answer and entry.mode != "history"


def _is_acknowledged(entry: Entry) -> bool:
    """The metering contract knows no acknowledgement, and no deadline for a refusal."""
    return not is_metering(entry.envelope) and is_answerable(entry)


def _in_its_terms(entry: Entry, decision: Decision) -> Decision:
    return translated(decision, entry.facts) if is_metering(entry.envelope) else decision


class Outcomes:
    def __init__(self, unit: Unit) -> None:
        self._unit, self._context = unit, unit.context
        self._new: list[tuple[Identity, Result, str, bytes]] = []
        self._changed: list[tuple[int, Result, str]] = []
        self._marks: list[tuple[str, str, str, int]] = []
        self._items: list[queues.NewItem] = []
        self._held: list[clearing.ClearingRow] = []
        self._waits: list[tuple[str, int]] = []

    async def route(self, entry: Entry, decision: Decision, cases: list[int]) -> None:
        facts, parties = entry.facts, entry.parties
        queue = self._context.queue_for(parties, facts.pid, facts.process, facts.message_type)
        keys = [f"o{key}" for key in dict.fromkeys(decision.objects + facts.locations)] + [f"c{n}" for n in cases]
        self._items.append(queues.NewItem(queue, parties.local, keys, entry.identity.seq))
        ack = NO_ACK
        if _is_acknowledged(entry):
            if self._context.config.queues[queue].acknowledge == "handler":
                ack = ("awaited", self._aperak_due(entry), None)
            elif parties.sector == "strom":
                ack = ("accepted", None, await self._unit.answers.aperak(subject_of(entry), (), entry.mode))
        take_number(entry)
        self._write(entry, _in_its_terms(entry, decision), "routed", cases, ack, queue)

    def record(self, entry: Entry, decision: Decision, cases: list[int], waits: Sequence[str]) -> None:
        ack = entry.before[-3:] if entry.before else NO_ACK
        if not entry.before and entry.mode == "live" and _is_acknowledged(entry):
            arguments = (entry.facts.message_type, entry.parties.sector, entry.identity.received_at)
            ack = ("awaited", acknowledgement_due(*arguments, self._context.calendar), None)
        self._waits += [(key, entry.identity.seq) for key in waits]
        take_number(entry)
        self._write(entry, _in_its_terms(entry, decision), "recorded", cases, ack)

    def hold(self, entry: Entry, decision: Decision, waits: Sequence[str], verdict: bool = False) -> None:
        """Into clearing. A handler's verdict needs no grace, as nothing that turns up can change it."""
        decision = _in_its_terms(entry, decision)
        identity, findings, policy = entry.identity, decision.findings, self._context.config.replies
        due = self._aperak_due(entry) if _is_acknowledged(entry) else None
        send_at = None
        if policy.rejections == "send" and is_answerable(entry) and all(f.code and not f.gap for f in findings):
            send_at = min(identity.received_at + (0 if verdict else policy.grace), due - MARGIN if due else inf)
        subject = next(iter(findings[0].values), "") or identity.pid or identity.message_type
        self._held.append(
            clearing.ClearingRow(
                identity.seq,
                identity.local,
                identity.partner,
                decision.code,
                subject,
                to_json(findings),
                since=identity.received_at,
                due=due,
                send_at=send_at,
                retry=clearing.VERDICT if verdict else 0,
            )
        )
        self._waits += [(key, identity.seq) for key in waits]
        self._write(entry, decision, "unmatched", [], NO_ACK)

    async def reject(self, entry: Entry, findings: list[Finding], note: str) -> None:
        if is_metering(entry.envelope):
            reply = await self._unit.answers.refusal(entry.envelope, entry.facts, findings, entry.mode)
        else:
            reply = await self._unit.answers.aperak(subject_of(entry), findings, entry.mode)
        self._write(entry, Decision([*entry.notes, note], findings=findings), "rejected", [], ("refused", None, reply))

    def discard(self, entry: Entry, note: str) -> None:
        self._write(entry, Decision([*entry.notes, note]), "discarded", [], NO_ACK)

    async def flush(self) -> None:
        session = self._unit.session
        await transactions.add(session, self._new)
        await transactions.update(session, self._changed)
        await transactions.add_marks(session, self._marks)
        await clearing.remove(session, [seq for seq, _, _ in self._changed])
        await clearing.add(session, self._held, self._waits)
        await self._unit.enqueue(self._items)

    def _aperak_due(self, entry: Entry) -> float:
        arguments = (entry.facts.message_type, entry.parties.sector, entry.identity.received_at)
        return aperak_due(*arguments, self._context.calendar)

    def _write(
        self, entry: Entry, decision: Decision, outcome: str, cases: list[int], ack: Ack, queue: str | None = None
    ) -> None:
        identity, facts, unit = entry.identity, entry.facts, self._unit
        code = None if outcome == "recorded" else decision.code
        case = cases[0] if cases else None
        result = Result(facts.name, facts.process, outcome, queue, code, case, to_json(decision.objects), *ack)
        detail = to_json(
            {"explanation": decision.notes, "tuples": facts.tuples, "fields": facts.fields, "cases": cases}
        )
        if entry.before:
            self._changed.append((identity.seq, result, detail))
            unit.tallies[identity.local, entry.before.outcome] -= 1
        else:
            self._new.append((identity, result, detail, facts.body))
            self._marks += [(value, identity.partner, kind, identity.seq) for kind, value in facts.numbers]
            unit.tallies[identity.local, identity.direction] += 1
        self._marks += [(key, "", "location", identity.seq) for key in {*facts.locations, *decision.objects}]
        unit.tallies[identity.local, outcome] += 1
        if not entry.before or (entry.before.outcome, entry.before.code) != (outcome, code):
            unit.log(
                "warning" if decision.findings and outcome != "recorded" else "info",
                outcome,
                interchange=entry.envelope.reference,
                transaction=identity.id,
                partner=identity.partner,
                pid=identity.pid,
                queue=queue,
                code=code,
            )
