"""Decide a transaction with the help of what was learnt. That only ever lets more through."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from gateway.explanations import Sentence
from gateway.learning.model import Difference, Effect, Lesson
from gateway.market import Parties
from gateway.objects.model import LOCATION_KINDS, SUB_KINDS, ObjectRow
from gateway.routing.decision import Decision, Known, decide, link, parents_of, wanted
from gateway.routing.facts import Facts
from gateway.routing.objects import Objects, listed, visible

#: By their root: the lessons that the imported objects do not yet show, and the ends of assignments.
Lessons = Mapping[str, Sequence[Lesson]]
#: By party: the times at which its assignment was said to end, each with the last transaction that said so.
_Ends = dict[str, dict[float, int]]


def decide_with(facts: Facts, parties: Parties, known: Known, lessons: Lessons) -> Decision:
    """What the imported objects let pass, passes. So a lesson can cause no miss."""
    plain = decide(facts, parties, known)
    objects, used = _with_lessons(facts, parties, known.objects, lessons)
    if not used or (not plain.findings and all(visible(known.objects, each.root, parties) for each in used)):
        return plain
    helped = decide(facts, parties, replace(known, objects=objects))
    if not helped.findings:
        ids = listed(list(dict.fromkeys(lesson.root for lesson in used)))
        teachers = listed(list(dict.fromkeys(lesson.transaction_id for lesson in used)))
        helped.notes.append(Sentence("learnt.used", ids=ids, transactions=teachers))
        return helped
    if plain.findings and helped.code != plain.code:
        # The object is not unknown after all, so the miss is no ground for a rejection that leaves by itself.
        plain.findings = [finding._replace(gap=True) for finding in plain.findings]
        plain.notes.append(Sentence("learnt.not_enough", miss=helped.findings[0].text))
    return plain


def link_with(facts: Facts, parties: Parties, known: Known, lessons: Lessons) -> Decision:
    """Link a transaction that is not judged, to learnt objects too."""
    objects, used = _with_lessons(facts, parties, known.objects, lessons)
    return link(facts, parties, replace(known, objects=objects) if used else known)


def learnt_parents(lessons: Lessons) -> list[str]:
    """The locations that learnt configurations belong to."""
    return [each.parent for found in lessons.values() for each in found if each.kind == "configuration" and each.parent]


def _with_lessons(facts: Facts, parties: Parties, imported: Objects, lessons: Lessons) -> tuple[Objects, list[Lesson]]:
    """The objects that a transaction names, with their learnt rows; and the lessons behind those."""
    objects: dict[str, list[ObjectRow]] = {}
    used: list[Lesson] = []

    def add(roots: list[str]) -> None:
        for root in (root for root in roots if root not in objects):
            rows = visible(imported, root, parties)
            own = [each for each in lessons.get(root, ()) if _holds_for(each, parties)]
            learnt = list(_learnt_rows(rows, own))
            objects[root] = [row for row, _ in learnt] + rows
            used.extend(lesson for _, lesson in learnt)

    if lessons:
        add(wanted(facts)[0])
        add(parents_of(objects))
    return objects, used


def _holds_for(lesson: Lesson, parties: Parties) -> bool:
    return lesson.local == parties.local and (lesson.confirmed or lesson.partner == parties.partner)


def _learnt_rows(imported: list[ObjectRow], lessons: list[Lesson]) -> Iterator[tuple[ObjectRow, Lesson]]:
    """Rows that widen the imported ones. They bring no period, party, device or register where there was none."""
    own = [row for row in imported if row.kind not in SUB_KINDS]
    has_parties = any(row.assigned for row in own)
    for lesson, end in _distinct(lessons):
        row = ObjectRow(lesson.kind, lesson.id, lesson.parent, owner=lesson.local)
        if lesson.kind in SUB_KINDS:
            if any(other.kind == lesson.kind for other in imported):
                yield row, lesson
        elif not own:
            yield row, lesson
        elif lesson.effect == Effect.START:
            # The last row tells the object's kind and property.
            period = own[-1]._replace(valid_from=lesson.starts_at, valid_to=end)
            yield period._replace(assigned=lesson.assigned if has_parties else ""), lesson
        elif lesson.kind not in LOCATION_KINDS or not has_parties:
            yield own[-1]._replace(valid_from=lesson.starts_at, valid_to=None), lesson


def _distinct(lessons: list[Lesson]) -> list[tuple[Lesson, float | None]]:
    """The lessons that add something, each with its end. Of those that say the same, only the first."""
    ends: _Ends = defaultdict(dict)
    for lesson in lessons:
        if lesson.effect == Effect.END and lesson.ends_at is not None:
            said = ends[lesson.party]
            said[lesson.ends_at] = max(lesson.tx, said.get(lesson.ends_at, 0))
    first: dict[tuple[object, ...], tuple[Lesson, float | None]] = {}
    for lesson in lessons:
        if lesson.difference != Difference.NONE and lesson.effect != Effect.END:
            end = _end_of(lesson, ends)
            first.setdefault((lesson.fact, lesson.assigned, lesson.starts_at, end), (lesson, end))
    return list(first.values())


def _end_of(start: Lesson, ends: _Ends) -> float | None:
    """When a learnt assignment ends: as it says itself, or as a later lesson about the same party does."""
    times = [time for time, tx in ends.get(start.party, {}).items() if tx > start.tx]
    if start.ends_at is not None:
        times.append(start.ends_at)
    return min((time for time in times if time >= (start.starts_at or 0)), default=None)
