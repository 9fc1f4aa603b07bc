"""From a row to its facts, and from the router's decision back to the contract's terms."""

from dataclasses import replace
from typing import Any

from gateway.explanations import Sentence
from gateway.market import Parties
from gateway.msb_mdl.cells import MAX_ID
from gateway.msb_mdl.checking import check
from gateway.msb_mdl.model import Row
from gateway.msb_mdl.tables import MUST, UNUSED, Category
from gateway.routing.decision import Decision
from gateway.routing.facts import NOT_PACKED, Check, Facts, Finding, Occurrence, Option
from gateway.routing.tables import ObjectMeaning, ReferenceMeaning

POINT, REFERENCE = "ZO-ZP", "ZG-REF"
UNKNOWN_POINT, UNKNOWN_REFERENCE, REPEATED = "E10", "Z13", "Z14"

_PROCESSES = {"MSB": "Messstellenbetrieb (CSV)", "MDL": "Messdienstleistung (CSV)"}
_SIDES = {"NB": "NB", "MSB": "MSB", "MDL": "MSB"}
_OTHER_SIDE = {"NB": "MSB", "MSB": "NB"}


def facts_of(row: Row, parties: Parties) -> Facts:
    category, checked = row.category, check(row)
    values = checked.values
    tuples = _tuples(category, values)
    fields: dict[str, Any] = {"category": category.code, "row": row.number, **values}
    about = {"sender_name": row.sender_name, "receiver_name": row.receiver_name, "warnings": checked.warnings}
    return Facts(
        message_type=category.message_type,
        version="",
        message=str(row.number),
        document="",
        number=values.get("number") or row.cells[0][:MAX_ID] or None,
        pid=category.pid,
        name=category.name,
        process=_PROCESSES[category.message_type],
        # Who is assigned when is the very thing that these rows change, so only the object's existence is checked.
        period=None,
        tuples=tuples,
        options=(_option(row, tuples),),
        findings=(*checked.faults, *_role_faults(category, parties)),
        numbers=[(category.message_type, _key(values["number"]))] if "number" in values else [],
        locations=[found.key for found in tuples.get(POINT, ())],
        exempt=frozenset(),
        fields=fields | {name: value for name, value in about.items() if value},
        body=NOT_PACKED,
    )


def repeated(facts: Facts, earlier: str) -> Facts:
    """The facts of a row whose Vorgangsnummer an earlier transaction has taken."""
    text = Sentence("row.number_used", cell=f"A{facts.message}", number=facts.number, id=earlier)
    return facts._replace(findings=(Finding(REPEATED, text, (facts.number or "",)), *facts.findings))


def translated(decision: Decision, facts: Facts) -> Decision:
    """Put a decision into the contract's codes, and add all that is wrong with the row, even if it was not judged."""
    no_time = Sentence("object.no_time")
    notes = [Sentence("row.left_to_handler") if note == no_time else note for note in decision.notes]
    notes += [finding.text for finding in facts.findings] + facts.fields.get("warnings", [])
    findings = [f._replace(code=UNKNOWN_REFERENCE) if f.code == "Z33" else f for f in decision.findings]
    return replace(decision, notes=list(dict.fromkeys(notes)), findings=findings)


def _key(number: str) -> str:
    """A row's number as it is matched: without leading zeros, which a spreadsheet drops on the way back."""
    return number.lstrip("0") or "0"


def _tuples(category: Category, values: dict[str, str]) -> dict[str, list[Occurrence]]:
    tuples = {}
    if point := values.get("metering_point"):
        tuples[POINT] = [Occurrence((point.replace(" ", "").upper(),), (0,))]
    if category.refers and "reference" in values:
        tuples[REFERENCE] = [Occurrence((_key(values["reference"]),), (0,))]
    return tuples


def _option(row: Row, tuples: dict[str, list[Occurrence]]) -> Option:
    category, checks = row.category, []
    point, reference = category.column("metering_point"), category.column("reference")
    # The reference alone decides where it is Muss: the answer to a Beginn may be the first to name the Zählpunkt.
    if POINT in tuples and reference.use != MUST:
        checks.append(Check(POINT, f"{point.letter}{row.number}", ObjectMeaning("location", UNKNOWN_POINT)))
    if REFERENCE in tuples:
        targets = tuple((same_sender, category.message_type) for same_sender in category.refers)
        meaning = ReferenceMeaning(targets, "none" if reference.use == UNUSED else "any")
        checks.append(Check(REFERENCE, f"{reference.letter}{row.number}", meaning))
    return Option(category.code, _PROCESSES[category.message_type], tuple(checks), by_name=not checks)


def _role_faults(category: Category, parties: Parties) -> list[Finding]:
    sender, receiver = parties.sender_role, parties.receiver_role
    for side in category.senders:
        if (not sender or _SIDES.get(sender) == side) and (not receiver or _SIDES.get(receiver) == _OTHER_SIDE[side]):
            return []
    anyone = Sentence("row.any_role")
    text = Sentence("row.wrong_roles", category=category.code, sender=sender or anyone, receiver=receiver or anyone)
    return [Finding(None, text, (category.code,), gap=True)]
