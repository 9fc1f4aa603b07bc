"""The decision: a transaction's facts and what the store knows about them in, an outcome with its reasons out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from gateway.explanations import Sentence, recurring
from gateway.market import Direction, Parties
from gateway.objects.model import LOCATION_KINDS, SUB_KINDS, location_kind
from gateway.routing.extract import MAX_LINKS
from gateway.routing.facts import Check, Facts, Finding, Option, tried
from gateway.routing.objects import ObjectMatch, Objects, listed, spelled, unless_exempt, visible
from gateway.routing.tables import ObjectMeaning, ReferenceMeaning


@dataclass(slots=True)
class Earlier:
    """A transaction that passed the gateway before."""

    seq: int
    id: str
    direction: Direction
    at: float
    case: int | None
    objects: list[str]
    #: It is ours, and the partner has refused it, so it counts as never sent.
    refused: bool = False
    pid: str | None = None


@dataclass(slots=True)
class Known:
    """What was looked up for a batch of transactions."""

    objects: Objects
    #: By (our party, partner, value): the kind of number and who bore it, oldest first.
    numbers: dict[tuple[str, str, str], list[tuple[str, Earlier]]]
    any_objects: bool = True
    #: By owner, the kinds of which an object is imported; the empty owner is all our parties. None if it is not known.
    kinds: Mapping[str, Collection[str]] | None = None
    #: The IDs that the transactions name, whether they were found or not.
    named: set[str] = field(default_factory=set)


@dataclass(slots=True)
class Decision:
    """What a transaction belongs to, or why it cannot be routed."""

    #: The steps that led here, each a `Sentence`.
    notes: list[str] = field(default_factory=list)
    objects: list[str] = field(default_factory=list)
    earlier: list[Earlier] = field(default_factory=list)
    #: Empty if the transaction is to be routed.
    findings: list[Finding] = field(default_factory=list)

    @property
    def code(self) -> str | None:
        return self.findings[0].code if self.findings else None


def wanted(facts: Facts) -> tuple[list[str], list[str]]:
    """The object IDs and the numbers that `decide` will look for."""
    objects = list(facts.locations)
    numbers = []
    for value, _ in facts.links:
        numbers.append(value)
    for name, occurrences in facts.tuples.items():
        for occurrence in occurrences:
            (numbers if name.startswith("ZG") else objects).append(occurrence.key)
    return objects, numbers


def parents_of(objects: Objects) -> list[str]:
    """The IDs of the locations that these configurations belong to. `decide` looks at them too, if they are known."""
    parents = (row.parent for rows in objects.values() for row in rows if row.kind == "configuration" and row.parent)
    return list(dict.fromkeys(parent.partition("/")[0] for parent in parents))


def decide(facts: Facts, parties: Parties, known: Known) -> Decision:
    if findings := facts.findings or facts.unreadable:
        return Decision([finding.text for finding in findings], findings=list(findings))
    failed: list[Decision] = []
    for option in tried(facts.options):
        decision = _try(option, facts, parties, known)
        if not decision.findings:
            decision.notes[:0] = [Sentence("rule.other_row", miss=miss.findings[0].text) for miss in failed]
            return decision
        failed.append(decision)
    if not failed:
        return Decision(list(facts.notes))
    # We cannot tell which row the sender meant, so one doubtful row makes the rejection doubtful.
    if any(miss.findings[0].gap for miss in failed):
        failed[0].findings = [finding._replace(gap=True) for finding in failed[0].findings]
    return failed[0]


def link(facts: Facts, parties: Parties, known: Known) -> Decision:
    """Find what a transaction refers to and names, without judging it. Findings are unknown references."""
    decision = Decision()
    checks = {c.tuple_id: c for option in facts.options for c in option.checks}
    for check in checks.values():
        if isinstance(check.meaning, ReferenceMeaning):
            decision.findings += _refer(check, check.meaning, facts, parties, known, decision)
    _follow_links(decision, facts, parties, known)
    _link_objects(decision, [], facts, parties, known)
    return decision


def _try(option: Option, facts: Facts, parties: Parties, known: Known) -> Decision:
    decision = Decision([recurring("rule.chosen", pid=facts.pid, name=facts.name, row=option.label)])
    match = ObjectMatch(facts, parties, known.objects, decision.notes)
    misses: list[Finding] = []
    for check in option.checks:
        if isinstance(check.meaning, ObjectMeaning):
            misses = match.check(check, check.meaning)
            if misses and not known.any_objects:
                misses = [m._replace(text=Sentence("object.none_loaded", miss=m.text), gap=True) for m in misses]
            elif misses and (kind := _kind_never_imported(check, check.meaning, facts, parties, known)):
                about = {"kind": kind, "party": parties.local}
                misses = [
                    m._replace(text=Sentence("object.kind_not_loaded", miss=m.text, **about), gap=True) for m in misses
                ]
        else:
            misses = _refer(check, check.meaning, facts, parties, known, decision)
            misses = unless_exempt(misses, facts, decision.notes)
        if misses:
            break
    misses = misses or match.check_property(option)
    for miss in misses:
        decision.notes.append(miss.text)
    if misses and option.may_reject:
        decision.findings = [miss._replace(gap=miss.gap or option.unsure) for miss in misses]
    elif misses:
        decision.notes.append(Sentence("rule.left_to_process"))
    elif option.by_name:
        decision.notes.append(Sentence("rule.by_name"))
    elif not option.checks:
        decision.notes.append(Sentence("rule.no_tuple"))
    _follow_links(decision, facts, parties, known)
    _link_objects(decision, list(match.found), facts, parties, known)
    return decision


def _kind_never_imported(check: Check, meaning: ObjectMeaning, facts: Facts, parties: Parties, known: Known) -> str:
    """The kind of an unknown object, if our party has imported none of it. Then the miss is our own gap."""
    if known.kinds is None or meaning.kind in SUB_KINDS:
        return ""
    imported = {*known.kinds.get("", ()), *known.kinds.get(parties.local, ())}
    for key in (occurrence.key for occurrence in facts.tuples.get(check.tuple_id, ())):
        kind = meaning.kind
        if kind == "location":
            kind = facts.location_kinds.get(key) or location_kind(key) or kind
            # Outside of UTILMD, only the process tells a MaBiS point from a Messlokation.
            if kind == "melo" and facts.message_type != "UTILMD" and facts.process.lower().startswith("mabis"):
                kind = "mabis_zp"
        kinds = LOCATION_KINDS if kind == "location" else (kind,)
        if imported.isdisjoint(kinds) and not visible(known.objects, key, parties):
            return kind
    return ""


def _refer(
    check: Check, meaning: ReferenceMeaning, facts: Facts, parties: Parties, known: Known, decision: Decision
) -> list[Finding]:
    """Add what a ZG tuple refers to to the decision. Returns the misses."""
    found, unknown, refused = {}, [], {}
    for key in dict.fromkeys(occurrence.key for occurrence in facts.tuples[check.tuple_id]):
        earlier = _best(known.numbers.get((parties.local, parties.partner, key), ()), meaning, facts, parties)
        if earlier and not earlier.refused:
            found[key] = earlier
            continue
        unknown.append(key)
        if earlier:
            refused[key] = earlier
    decision.earlier += {earlier.seq: earlier for earlier in found.values()}.values()
    place = {"tuple": check.tuple_id, "where": check.where}
    if found:
        ids = listed(list(dict.fromkeys(earlier.id for earlier in found.values())))
        decision.notes.append(Sentence("reference.found", **place, numbers=listed(list(found)), ids=ids))
    if not unknown or (found and meaning.needs == "any"):
        return []

    def not_found(numbers: str) -> Sentence:
        if numbers in refused:
            return Sentence(
                "reference.refused", **place, numbers=numbers, id=refused[numbers].id, partner=parties.partner
            )
        return Sentence("reference.unknown", **place, numbers=numbers, local=parties.local, partner=parties.partner)

    if meaning.needs == "none":
        decision.notes.append(Sentence("reference.not_needed", miss=not_found(listed(unknown))))
        return []
    shown = unknown[: MAX_LINKS if meaning.needs == "all" else 1]
    # A partner that answers what it has refused contradicts itself, and only an operator can ask which holds.
    return [Finding("Z33", not_found(key), (spelled(key),), gap=key in refused) for key in shown]


def _best(
    bearers: Sequence[tuple[str, Earlier]], meaning: ReferenceMeaning, facts: Facts, parties: Parties
) -> Earlier | None:
    """The transaction that a number means: the latest of the best kind, unless only another kind is about its location.

    One that was refused comes last of all.
    """
    candidates = [
        earlier
        for same_sender, wanted_kind in meaning.targets
        for kind, earlier in reversed(bearers)
        if wanted_kind in (kind, "") and (earlier.direction == parties.direction) == same_sender
    ]
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    sound = [earlier for earlier in candidates if not earlier.refused] or candidates
    best, locations = sound[0], set(facts.locations)
    if not best.objects or locations.intersection(best.objects):
        return best
    others = (earlier for earlier in sound if earlier.direction != best.direction)
    return next((earlier for earlier in others if locations.intersection(earlier.objects)), best)


def _follow_links(decision: Decision, facts: Facts, parties: Parties, known: Known) -> None:
    for value, meaning in () if decision.earlier else facts.links:
        earlier = _best(known.numbers.get((parties.local, parties.partner, value), ()), meaning, facts, parties)
        if earlier and not earlier.refused:
            decision.earlier.append(earlier)
            decision.notes.append(Sentence("reference.beside", number=value, id=earlier.id))


def _link_objects(decision: Decision, matched: list[str], facts: Facts, parties: Parties, known: Known) -> None:
    linked = list(matched)
    for key in facts.locations:
        if key not in matched and any(row.kind in LOCATION_KINDS for row in visible(known.objects, key, parties)):
            linked.append(key)
    linked = linked or [key for earlier in decision.earlier for key in earlier.objects]
    decision.objects = list(dict.fromkeys(linked))[:MAX_LINKS]
