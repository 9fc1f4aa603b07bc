"""Learn from the transactions of a batch as they pass, so that the next one can already match."""

from collections.abc import Callable, Sequence

from gateway.compact import unpack
from gateway.formats.registry import format_of
from gateway.learning.applying import learnt_parents
from gateway.learning.comparing import difference_of, is_stranger
from gateway.learning.model import Effect, Lesson
from gateway.learning.reading import read_statement
from gateway.learning.table import Process, processes
from gateway.learning.teaching import Teacher, completed, is_complete, lessons_of
from gateway.market import Direction
from gateway.pipeline.correlation.device_changes import with_changes
from gateway.pipeline.correlation.due_values.tracking import plan_occasions
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision, Earlier, Known, wanted
from gateway.routing.facts import Statement
from gateway.routing.objects import visible
from gateway.states import Mode
from gateway.store import lessons, objects, transactions
from gateway.store.lessons import Listed, ProfileRow


class Learning:
    def __init__(self, unit: Unit, known: Known, entries: Sequence[Entry]) -> None:
        self._unit, self._known, self._is_on = unit, known, unit.context.config.objects.learn
        self._batch = {entry.identity.seq: entry for entry in entries}
        #: What is in force for the objects of the batch, by their root.
        self.lessons: dict[str, list[Lesson]] = {}
        self._requests: dict[int, transactions.Stored] = {}
        self._new: list[Lesson] = []
        self._voids: list[tuple[int, int]] = []
        self._profiles: list[ProfileRow] = []

    async def look_up(self) -> None:
        """Load the lessons for the batch's objects, and the requests that its confirmations do not repeat."""
        if not self._is_on:
            return
        session, known = self._unit.session, self._known
        self.lessons = await lessons.in_force(session, list(known.named | known.objects.keys()))
        if parents := [key for key in learnt_parents(self.lessons) if key not in known.named]:
            self.lessons |= await lessons.in_force(session, parents)
            known.objects = {**known.objects, **await objects.find_objects(session, parents)}
        terse = [entry for entry in self._batch.values() if _needs_its_request(entry)]
        keys = [(e.parties.local, e.parties.partner, value) for e in terse for value in wanted(e.facts)[1]]
        if seqs := [earlier.seq for key in keys for _, earlier in known.numbers.get(key, ())]:
            self._requests = {row.identity.seq: row for row in await transactions.load(session, seqs)}

    def learn(self, entry: Entry, decision: Decision, cases: list[int], is_void: Callable[[list[int]], bool]) -> None:
        """Learn from a transaction that has passed. `is_void` tells whether a case was cancelled or refused."""
        identity, facts = entry.identity, entry.facts
        if facts.profile and identity.direction == Direction.IN and not entry.has_passed:
            self._note_profile(entry)
        if facts.statement is None or not self._is_on:
            return
        for process in processes()[identity.pid or ""]:
            request = _request_of(process, entry, decision)
            if process.requests and request is None:
                continue
            if process.effect == Effect.VOID or (process.is_coded and not facts.statement.agrees):
                self._take_back(entry, cases if decision.earlier else [])
            elif not is_void(cases) and (request or not entry.has_passed):
                statement = self._whole(_at_its_locations(entry, facts.statement, decision), request, process)
                case = cases[0] if cases else identity.seq
                teacher = Teacher(
                    identity.seq, identity.id, identity.pid or "", case, entry.parties, identity.received_at
                )
                self._teach(entry, lessons_of(teacher, statement, process))

    async def flush(self) -> None:
        session = self._unit.session
        await lessons.add_profiles(session, self._profiles)
        taught = await self._compared() if self._new else []
        await lessons.add(session, taught)
        if fresh := list({each.root for each, listed in taught if each.difference and listed == Listed.LATER}):
            await lessons.add_fresh(session, fresh)
            self._unit.topics.add("clearing")
        roots = [each.root for each, _ in taught if each.occasion] + await lessons.void_cases(session, self._voids)
        live = {seq for seq, entry in self._batch.items() if entry.mode != Mode.HISTORY}
        await plan_occasions(self._unit, roots, live)

    def _whole(self, statement: Statement, request: Earlier | None, process: Process) -> Statement:
        if request is None or is_complete(statement, process):
            return statement
        if own := self._batch.get(request.seq):
            envelope, text = own.envelope, unpack(own.facts.body, own.facts.body_model)
        elif stored := self._requests.get(request.seq):
            envelope, text = stored.envelope, unpack(stored.body, stored.body_model)
        else:
            return statement
        asked = read_statement(format_of(envelope).restore(envelope, text))
        return completed(statement, asked, process)

    def _teach(self, entry: Entry, taught: list[Lesson]) -> None:
        if any(not lesson.confirmed and self._comes_from_stranger(entry, lesson) for lesson in taught):
            return
        self._new += taught
        for lesson in taught:
            self.lessons.setdefault(lesson.root, []).append(lesson)

    def _comes_from_stranger(self, entry: Entry, lesson: Lesson) -> bool:
        """Whether the partner is a stranger at every location of the message that has parties on record."""
        since = lesson.starts_at or lesson.ends_at or lesson.learnt_at
        verdicts = []
        for key in entry.facts.locations:
            rows = visible(self._known.objects, key, entry.parties)
            learnt = [each for each in self.lessons.get(key, ()) if each.local == lesson.local]
            if any(row.assigned for row in rows):
                verdicts.append(is_stranger(lesson.partner, since, rows, learnt))
        return bool(verdicts) and all(verdicts)

    def _take_back(self, entry: Entry, cases: list[int]) -> None:
        self._voids += [(entry.identity.seq, case) for case in cases]
        for found in self.lessons.values() if cases else ():
            found[:] = [lesson for lesson in found if lesson.case_id not in cases]

    def _note_profile(self, entry: Entry) -> None:
        identity, profile = entry.identity, entry.facts.profile
        if profile:
            since = profile.valid_from or identity.received_at
            source = (identity.seq, identity.local, identity.partner, identity.id)
            self._profiles.append(ProfileRow(*source, since, profile.name, profile.role, profile.contacts))

    async def _compared(self) -> list[tuple[Lesson, Listed]]:
        """The new lessons that are worth keeping, each with its difference from the imported objects."""
        session = self._unit.session
        roots = {each.root for each in self._new} | {each.parent for each in self._new if each.kind == "configuration"}
        stock = {**self._known.objects}
        stock |= await objects.find_objects(session, [root for root in roots if root not in stock])
        compared = [each._replace(difference=difference_of(each, stock.get(each.root, ()))) for each in self._new]
        earlier = await lessons.in_force(session, list({each.root for each in compared if each.difference}))
        said = {(each.fact, each.confirmed or each.partner) for found in earlier.values() for each in found}
        kept = []
        for lesson in await with_changes(session, compared, stock):
            is_new = not said & {(lesson.fact, True), (lesson.fact, lesson.confirmed or lesson.partner)}
            said.add((lesson.fact, lesson.confirmed or lesson.partner))
            if lesson.difference or lesson.occasion or lesson.effect == Effect.END:
                kept.append((lesson, Listed.LATER if is_new else Listed.NEVER))
        return kept


async def forget_lessons(unit: Unit, refused: Sequence[tuple[int, int | None]]) -> None:
    """Undo what refused transactions have taught or taken back. Each is given with its case."""
    roots = await lessons.forget(unit.session, refused)
    await lessons.add_fresh(unit.session, roots)
    await plan_occasions(unit, roots, set())


def _at_its_locations(entry: Entry, statement: Statement, decision: Decision) -> Statement:
    """Master data that follows an order names only that order."""
    inherited = [key for earlier in decision.earlier for key in earlier.objects]
    if entry.facts.locations or not inherited or processes()[entry.identity.pid or ""][0].requests:
        return statement
    text = unpack(entry.facts.body, entry.facts.body_model)
    return read_statement(entry.format.restore(entry.envelope, text), inherited)


def _needs_its_request(entry: Entry) -> bool:
    statement = entry.facts.statement
    rows = processes()[entry.identity.pid or ""] if statement is not None else []
    return statement is not None and any(row.requests and not is_complete(statement, row) for row in rows)


def _request_of(process: Process, entry: Entry, decision: Decision) -> Earlier | None:
    """The request that a transaction confirms. It must have come from the other side."""
    answered = (each for each in decision.earlier if each.direction != entry.identity.direction)
    return next((each for each in answered if each.pid in process.requests), None)
