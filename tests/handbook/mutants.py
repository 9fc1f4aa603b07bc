"""Break a valid message in one place, and say from its tables alone what must be found there."""

from collections import Counter
from typing import NamedTuple

from tests.handbook.generator import Block, Line, checked, member_of


class Mutant(NamedTuple):
    kind: str
    segments: list[str]
    code: str
    #: As the finding has them.
    position: int
    element: int = 0
    component: int = 0
    #: The tag of the segment that is missing.
    missing: str = ""


def mutants_of(generator):
    lines, segments = generator.message.lines(), generator.segments()
    for block in generator.message.blocks():
        if _is_certain(generator, block):
            for part in block.parts[1:]:
                yield from _of_part(generator, block, part, lines, segments)
    for block in generator.message.blocks():
        for line in (part for part in block.parts if isinstance(part, Line)):
            # The reader has its own say on these, and would make other transactions of the message.
            if line.place.tag not in ("UNH", "BGM", "UCI") and line.place.label != "RFF+Z13":
                is_certain = _is_certain(generator, block) and generator.is_unconditional(
                    generator.use_case.statuses.get(line.place)
                )
                yield from _of_line(generator, line, lines.index(line), segments, is_certain)


def _is_certain(generator, block):
    """Whether the use case has a use for a block whatever the conditions say."""
    groups = [block.group, *block.group.ancestors()]
    return all(generator.is_unconditional(generator.use_case.statuses.get(each)) for each in groups if each.id)


def _of_part(generator, block, part, lines, segments):
    member, own = member_of(part), [part] if isinstance(part, Line) else part.lines()
    start, end = lines.index(own[0]), lines.index(own[-1]) + 1
    status, count = generator.use_case.statuses.get(member), sum(member_of(each) is member for each in block.parts)
    if getattr(member, "is_transaction", False) or count > 1 or member.first.tag in ("BGM", "UCI", "UNS"):
        return
    is_required = member.is_required and (not block.group.id or generator.is_unconditional(status))
    if any(line.place.label == "RFF+Z13" for line in own) or member.first.tag == "UCM":
        # Without these it is of no use case, or of another.
        status = None
    is_due, without = generator.is_unconditional(status), segments[:start] + segments[end:]
    if is_required or is_due:
        yield Mutant("left out", without, "13" if is_required else "Z29", start, missing=member.first.tag)
    repeated = segments[:end] + segments[start:end] * member.most + segments[end:] if member.most < 10 else None
    if repeated:
        yield Mutant(
            "repeated", repeated, "36" if isinstance(part, Block) else "35", start + (end - start) * member.most + 1
        )
    twice = segments[:end] + segments[start:end] + segments[end:]
    rules = generator.edition.conditions.rules_of(status.atoms).values() if is_due and member.most > 1 else ()
    if [rule.text.removesuffix(" per SG4") for rule in rules] == ["repeat at least 1 at most 1"]:
        yield Mutant("twice", twice, "Z40", end + 1)
    for demand in generator.use_case.demands.get(member.first, ()) if is_due and member.most > 1 else ():
        code = demand.codes.get(own[0].values.get(demand.element.position))
        if code and code.text in ("X [1P0..1]", "X [1P1..1]"):
            yield Mutant("code twice", twice, "Z38", end + 1)
    yield Mutant("stray", [*segments[:end], "XYZ+1", *segments[end:]], "15", end + 1)


def _of_line(generator, line, index, segments, is_certain):
    def changed(kind, element, value, code):
        text = str(Line(line.place, line.values | {element.position: value}))
        composite = line.place.composites[element.position[0] - 1]
        others = any(line.values.get(each.position) for each in composite.components if each is not element)
        is_whole = composite.is_simple or (code == "13" and not others)
        where = (element.position[0] + 1, 0 if is_whole else element.position[1] + 1)
        return Mutant(kind, [*segments[:index], text, *segments[index + 1 :]], code, index + 1, *where)

    surplus = "+" * (len(line.place.composites) + 1 - segments[index].replace("?+", "").count("+")) + "X"
    yield Mutant("surplus", [*segments[:index], segments[index] + surplus, *segments[index + 1 :]], "16", index + 1)
    demands = {demand.element: demand for demand in generator.use_case.demands.get(line.place, ())}
    for element in (line.place.elements[position] for position, value in line.values.items() if value):
        demand = demands.get(element) if is_certain else None
        for kind, value, code in _of_element(generator, line, element, demand):
            yield changed(kind, element, value, code)


def _of_element(generator, line, element, demand):
    value, composite = line.values[element.position], line.place.composites[element.position[0] - 1]
    if element is line.place.qualifier:
        # With any other qualifier it is another segment, unless no variant takes every code.
        variants = [each for each in generator.edition.segments.values() if each.tag == line.place.tag]
        if all(each.qualifier and each.qualifier.position == element.position for each in variants):
            yield "no qualifier", "Q9Q", "12"
    elif element.is_coded:
        yield "no code", "Q9Q", "12"
    else:
        yield "too long", "1" * (element.longest + 1), "39"
        if element.kind == "n":
            yield "no number", "A", "37"
        if element.shortest > 1:
            yield "too short", "1", "40"
    others = any(line.values.get(each.position) for each in composite.components if each is not element)
    statuses = ([demand.status] if demand.status else demand.codes.values()) if demand else ()
    is_used = any(element in each.covered for each in generator.use_case.demands.get(line.place, ()))
    if is_used and element is not line.place.qualifier:
        if (element.is_required and others) or (composite.is_required and not others):
            yield "emptied", "", "13"
        elif any(map(generator.is_unconditional, statuses)) and not any(
            map(line.values.get, [e.position for e in demand.covered[1:]])
        ):
            yield "emptied", "", "Z29"
    if demand and demand.codes and not demand.status and any(map(generator.is_unconditional, statuses)):
        for code in [each for each in element.codes if each not in demand.codes and element.id != "2379"][:1]:
            yield "foreign code", code, "Z39"
    text = demand.status.text if demand and demand.status else ""
    if text in ("X [950]", "X [960]", "X [961]", "X [922]"):
        yield "check digit", value[:-1] + str((int(value[-1]) + 1) % 10), "Z35"
    if text in ("X [UB1]", "X [UB2]", "X [UB3]"):
        yield "no day's start", value[:8] + "1200" + value[12:], "Z35"
    if text.startswith("X [931]") and value.endswith("+00") and "⊻" not in text and "∨" not in text:
        yield "not UTC", value.replace("+00", "+01"), "Z35"
    if text.replace(" ", "") == "X[931][494]":
        yield "future", "2031" + value[4:], "Z41"
    if text in ("X [930]", "X [902] ∧ [906]"):
        yield "decimals", "1.23456", "Z35"
    if element.id == "2380" and line.values[1, 2] == "303":
        yield "no date", value[:4] + "13" + value[6:], "12"


def failures(generator, mutants):
    """Check each mutant alone and as the second of two. Returns what went wrong, and how many of each code ran."""
    wrong, counts, valid = [], Counter(), generator.segments()
    header = _header(generator)
    for mutant in mutants:
        counts[mutant.code] += 1
        results, _ = checked(mutant.segments)
        if not _is_found(mutant, results, 0):
            wrong.append(
                (mutant._replace(segments=mutant.segments[mutant.position - 1]), [b.text for b in results[-1].breaches])
            )
        if (
            header
            and mutant.segments[:header] == valid[:header]
            and mutant.position > header
            and mutant.segments[header][:3] == valid[header][:3]
        ):
            results, _ = checked(valid + _renumbered(mutant.segments[header:]))
            shift = len(valid) - header
        else:
            results, _ = checked(valid, [mutant.segments[0].replace("UNH+1+", "UNH+2+"), *mutant.segments[1:]])
            shift = 0
        if results[0].breaches or not _is_found(mutant, results[1:], shift):
            wrong.append(
                (
                    mutant._replace(kind=f"second: {mutant.kind}", segments=mutant.segments[mutant.position - 1]),
                    [b.text for r in results for b in r.breaches],
                )
            )
    return wrong, counts


def _header(generator):
    """How many segments stand before the transaction, if a message of this PID may hold a second one."""
    blocks = [each for each in generator.message.parts if isinstance(each, Block) and each.group.is_transaction]
    if len(blocks) != 1 or blocks[0].group.most == 1 or generator.segments()[1].startswith("BGM+E06"):
        return 0
    rules = generator.edition.conditions.rules_of(generator.use_case.statuses[blocks[0].group].atoms).values()
    return 0 if any(rule.most for rule in rules) else generator.message.lines().index(blocks[0].lines()[0])


def _renumbered(segments):
    first = segments[0]
    return [{"CNI+1": "CNI+2", "EQD+Z01+1": "EQD+Z01+2"}.get(first, first), *segments[1:]]


def _is_found(mutant, results, shift):
    wanted = (mutant.code, mutant.position + shift, mutant.element, mutant.component, mutant.missing)
    return any(
        (each.code, each.position, each.element, each.component, each.segment if each.is_missing else "") == wanted
        for result in results
        for each in result.breaches
    )
