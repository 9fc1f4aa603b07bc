"""Whether UNB is as the AHB of a PID says: Z29, Z35 and Z39. The reader has checked its syntax."""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

from gateway import tsv
from gateway.breaches import Breach, Level
from gateway.explanations import Sentence, joined
from gateway.handbook.conditions.scope import Reading
from gateway.handbook.editions import Edition
from gateway.handbook.findings import UNB, Check

_NAME = "Nutzdaten-Kopfsegment"


class Allowed(NamedTuple):
    """The codes that one PID allows in UNB."""

    applications: list[str]
    qualifiers: list[str]


def envelope_checks(edition: Edition, pid: str) -> Iterator[Check]:
    """They read only the setting, so a plan runs them once."""
    if allowed := allowed_in_unb().get((edition.message_type, edition.release, pid)):
        yield partial(_breaches, f"{edition.message_type}/{pid}", allowed)


@cache
def allowed_in_unb() -> dict[tuple[str, str, str], Allowed]:
    """By message type, release and PID."""
    rows = tsv.load(tsv.shipped("gateway.handbook", "envelopes.tsv"), "envelopes.tsv", lambda row: row)
    return {
        (row["type"], release, pid): Allowed(row["applications"].split(), row["qualifiers"].split())
        for row in rows
        for release in row["releases"].split()
        for pid in row["pids"].split()
    }


def _breaches(prefix: str, allowed: Allowed, reading: Reading) -> Iterator[Breach]:
    if (unb := reading.setting.unb) is None:
        return

    def breach(code: str, name: str, problem: str, value: str, element: int, component: int = 0) -> Breach:
        key = "handbook.envelope_value" if value else "handbook.envelope"
        text = Sentence(key, element=f"DE{name}", value=value, problem=problem)
        rule = f"{prefix}/{UNB}/{name}/{code}"
        return Breach(Level.HANDBOOK, code, rule, text, 0, UNB, _NAME, False, element, component, value)

    def not_among(codes: list[str]) -> str:
        return Sentence("handbook.not_among", codes=joined(codes, "or"))

    found = [
        breach("Z39", "0007", not_among(allowed.qualifiers), qualifier, element, 2)
        for element, qualifier in ((3, unb.sender_qualifier), (4, unb.receiver_qualifier))
        if qualifier and qualifier not in allowed.qualifiers
    ]
    if unb.has_lower_case_reference:
        found.append(breach("Z35", "0020", Sentence("format.lower_case"), "", 6))
    if not unb.application:
        found.append(breach("Z29", "0026", Sentence("handbook.missing"), "", 8))
    elif unb.application not in allowed.applications:
        found.append(breach("Z39", "0026", not_among(allowed.applications), unb.application, 8))
    yield from (each for each in found if each.code not in reading.setting.exempt)
