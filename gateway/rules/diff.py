"""What changes for the routing between two versions of the overview. Names and process steps do not count."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Literal, NamedTuple, TypeVar

from gateway.rules.model import Overview, PropertyRule, Step, TupleRule

T = TypeVar("T")


class Change(NamedTuple):
    """One difference between two versions of the overview."""

    subject: str
    change: Literal["added", "removed", "changed"]
    detail: str


def compare(old: Overview, new: Overview) -> list[Change]:
    """List what differs between two overviews.

    PIDs come first, then tuples, EZ and OE rows, each in the order of their numbers.
    """
    return [
        *_changes(_by_pid(old), _by_pid(new), _describe_steps, _step_differences),
        *_changes(old.tuples, new.tuples, _describe_tuple),
        *_changes(old.extended, new.extended, lambda plan: plan.text),
        *_changes(old.properties, new.properties, _describe_property),
    ]


def _changes(
    old: Mapping[str, T],
    new: Mapping[str, T],
    describe: Callable[[T], str],
    differences: Callable[[T, T], str] | None = None,
) -> Iterator[Change]:
    for subject in sorted({*old, *new}, key=lambda name: (name.rstrip("0123456789"), len(name), name)):
        if subject not in old:
            yield Change(subject, "added", describe(new[subject]))
        elif subject not in new:
            yield Change(subject, "removed", describe(old[subject]))
        elif differences:
            if detail := differences(old[subject], new[subject]):
                yield Change(subject, "changed", detail)
        elif describe(old[subject]) != describe(new[subject]):
            yield Change(subject, "changed", f"was {describe(old[subject])}, now {describe(new[subject])}")


def _by_pid(overview: Overview) -> dict[str, list[Step]]:
    steps = defaultdict(list)
    for step in overview.steps:
        steps[f"PID {step.pid}"].append(step)
    return steps


def _facts(steps: list[Step]) -> list[dict[str, str]]:
    """What counts for the routing in a PID's rows.

    There is one entry for each pair of roles, so that splitting or joining rows is no change.
    """
    return [
        {
            "roles": f"{sender} to {receiver}",
            "type": step.message_type,
            "sectors": " ".join(sorted(step.sectors)),
            "object": step.objects.text,
            "case": step.cases.text,
            "EZ": step.extended,
            "OE": step.property,
            # Otherwise the first overview with this column would change every PID.
            "check": step.check or "V",
            "unclear": step.unclear,
        }
        for step in steps
        for sender in step.senders
        for receiver in step.receivers
    ]


def _step_differences(old_steps: list[Step], new_steps: list[Step]) -> str:
    old, new = _facts(old_steps), _facts(new_steps)
    parts = [_difference(key, {facts[key] for facts in old}, {facts[key] for facts in new}) for key in old[0]]
    if any(parts):
        return "; ".join(part for part in parts if part)
    # The same values can still be paired differently, such as two tuples that swap their roles.
    return _difference("rows", set(map(_describe_facts, old)), set(map(_describe_facts, new)))


def _difference(label: str, old: set[str], new: set[str]) -> str:
    gone, come = (", ".join(value or "none" for value in sorted(values)) for values in (old - new, new - old))
    if gone and come:
        return f"{label}: was {gone}, now {come}"
    if come:
        return f"{label}: now also {come}"
    return f"{label}: no longer {gone}" if gone else ""


def _describe_facts(facts: dict[str, str]) -> str:
    return f"({', '.join(value for value in facts.values() if value)})"


def _describe_steps(steps: list[Step]) -> str:
    roles = ", ".join(sorted({facts["roles"] for facts in _facts(steps)}))
    return f"{steps[0].name} ({roles})".strip()


def _describe_tuple(rule: TupleRule) -> str:
    return f"{rule.message_type} {', '.join(map(str, rule.paths)) or 'without paths'}".strip()


def _describe_property(rule: PropertyRule) -> str:
    return rule.fixed or str(rule.coded)
