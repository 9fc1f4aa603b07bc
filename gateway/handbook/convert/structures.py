"""The outline of each MIG, by which the reader cuts a message into transactions and routing names groups."""

from collections.abc import Iterable

from gateway import tsv
from gateway.handbook.editions import Edition
from gateway.handbook.mig import Group, Member

#: The data element in which the first segment of a transaction has its number.
_NUMBERS = {"IDE": "7402", "EQD": "8260", "CNI": "1490", "DOC": "1004"}


def outlines_of(editions: Iterable[Edition]) -> str:
    """The text of `edifact/data/outlines.tsv`."""
    rows = {}
    for edition in sorted(editions, key=lambda each: (each.message_type, each.release)):
        groups = [each for each in edition.message.members if isinstance(each, Group) and each.is_transaction]
        cuts = dict.fromkeys(f"{each.id} {each.first.tag} DE{_NUMBERS[each.first.tag]}" for each in groups)
        if edition.checks_syntax:
            rows[edition.message_type, edition.release] = {
                "type": edition.message_type,
                "release": edition.release,
                "transaction": ", ".join(cuts),
                "structure": _outline(edition.message.members[1:]),
            }
    comment = (
        "The segment groups of each version whose MIG we ship, with all variants of a place as one.\n"
        "Written by the converter from those MIGs. structures.tsv explains the columns."
    )
    return tsv.dump(("type", "release", "transaction", "structure"), rows.values(), comment)


def _outline(members: list[Member]) -> str:
    variants: dict[str, list[Member]] = {}
    for member in sorted(members, key=lambda each: each.counter):
        variants.setdefault(member.counter, []).append(member)
    words = []
    for first, *others in variants.values():
        if isinstance(first, Group):
            inner = [member for each in (first, *others) if isinstance(each, Group) for member in each.members]
            words.append(f"{first.id}({_outline(inner)})")
        else:
            words.append(first.first.tag)
    return " ".join(words)
