"""An AHB's column for one PID: which groups, segments, elements and codes the use case has, and when."""

from dataclasses import dataclass, field

from gateway import tsv
from gateway.errors import RuleError
from gateway.handbook.expressions import Status, added_up, parse_status
from gateway.handbook.mig import Element, Member, Segment, position_of

_OPTIONAL = parse_status("Kann")


@dataclass(eq=False, slots=True)
class Demand:
    """What a use case asks of one data element."""

    element: Element
    #: The element and its repeats within the composite, such as the lines of a name, which one row covers.
    covered: list[Element]
    #: The cell of the element itself. If there is none, only the codes may stand here.
    status: Status | None
    codes: dict[str, Status]


@dataclass(eq=False, slots=True)
class UseCase:
    """One PID's column. What has no status in it is not used, and the receiver ignores it."""

    pid: str
    name: str = ""
    statuses: dict[Member, Status] = field(default_factory=dict)
    demands: dict[Segment, list[Demand]] = field(default_factory=dict)


def read_use_case(pid: str, rows: list[tsv.Row], segments: dict[str, Segment]) -> UseCase:
    """Build a use case from its rows of `ahb.tsv`. `segments` are those of the MIG, by their numbers."""
    use_case = UseCase(pid)
    for row in rows:
        if not row["segment"]:
            use_case.name = row["name"]
            continue
        if (segment := segments.get(row["segment"])) is None:
            raise RuleError(f"PID {pid}: the MIG has no segment {row['segment']}")
        try:
            _add_row(use_case, segment, row)
        except (RuleError, ValueError) as error:
            raise RuleError(f"PID {pid}, segment {segment.number} ({segment.tag}): {error}") from error
    return use_case


def cells_of(elements: str) -> dict[str, str]:
    """The column `elements`, by position."""
    return {position: cell for position, _, cell in (each.partition(" ") for each in elements.split(" | ") if each)}


def _add_row(use_case: UseCase, segment: Segment, row: tsv.Row) -> None:
    if segment.is_trigger and segment.parent and segment.parent.id:
        use_case.statuses[segment.parent] = added_up(parse_status(row["group"])) if row["group"] else _OPTIONAL
    use_case.statuses[segment] = added_up(parse_status(row["status"]))
    cells = {position_of(position): cell for position, cell in cells_of(row["elements"]).items()}
    use_case.demands[segment] = []
    for position, cell in sorted(cells.items()):
        if (element := segment.elements.get(position)) is None:
            raise RuleError(f"the MIG has no element {position[0]}:{position[1] + 1}")
        beside = segment.composites[position[0] - 1].components[position[1] + 1 :]
        repeats = [each for each in beside if each.id == element.id and each.position not in cells]
        use_case.demands[segment].append(_demand(element, repeats, cell))


def _demand(element: Element, repeats: list[Element], cell: str) -> Demand:
    own, codes = None, dict[str, str]()
    for part in cell.split(", "):
        code, is_code, status = part.partition("=")
        if is_code:
            codes[code] = f"{codes.get(code, '')} {status}".strip()
        else:
            own = parse_status(part)
    return Demand(element, [element, *repeats], own, {code: parse_status(text) for code, text in codes.items()})
