"""APERAK 2.1i and 2.2, which have the same layout as long as no contact is named."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from gateway.edifact.envelope import prepared_at
from gateway.edifact.model import Envelope
from gateway.edifact.syntax import compose, escape
from gateway.edifact.writer import agency_of
from gateway.errors import InputError
from gateway.replies.wording import partner_text
from gateway.routing.facts import Finding
from gateway.times import at, utc_text

#: Each version with its first day, newest first.
VERSIONS = (("2.2", at(date(2026, 10, 1))), ("2.1i", float("-inf")))

#: The codes of APERAK AHB 1.1, 4.3.
CODES = (
    *("Z10", "Z14", "Z15", "Z16", "Z17", "Z18", "Z19", "Z20", "Z21", "Z24", "Z25", "Z26", "Z27", "Z29"),
    *("Z30", "Z31", "Z33", "Z34", "Z35", "Z37", "Z38", "Z39", "Z40", "Z41", "Z42", "Z43", "Z44"),
)
NEED_LOCATION = ("Z21", "Z29", "Z35", "Z38", "Z39", "Z40", "Z41")

_TEXT = 512


class Subject(NamedTuple):
    """The transaction that is answered."""

    envelope: Envelope
    received_at: float
    message: str
    document: str
    number: str | None


def aperak(subject: Subject, findings: Sequence[Finding], reference: int, document: str, now: float) -> list[str]:
    """The segments of an APERAK: an acknowledgement (312), or with findings a rejection (313)."""
    version, dated, about, parties = _common(subject.envelope, subject.received_at // 60 * 60, now // 60 * 60)
    segments = [
        f"UNH+{reference}+APERAK:D:07B:UN:{version}",
        f"BGM+{313 if findings else 312}+{document}",
        dated,
        *about,
    ]
    original = [f"RFF+AGO:{escape(subject.document)}"]
    if subject.number:
        original.append(f"RFF+TN:{escape(subject.number)}")
    if not findings:
        return [*segments, *original, *parties]
    segments += parties
    for finding in findings:
        segments.append(compose("ERC", finding.code or ""))
        segments += _text("ABO", finding.values)
        segments += [compose("RFF", ["ACW", subject.message]), *original]
        segments += _text("AAO", [partner_text(finding.text)]) + _text("Z02", finding.location)
        if finding.successor:
            segments.append(compose("RFF", ["Z08", finding.successor]))
    return segments


def check_rejection(finding: Finding, exempt: frozenset[str]) -> None:
    """Refuse a rejection by a handler or an operator that the handbook does not allow."""
    if finding.code not in CODES:
        raise InputError(f"{finding.code!r} is no APERAK code; the codes are {', '.join(CODES)}")
    if finding.code in exempt:
        raise InputError(f"the APERAK handbook exempts this transaction from {finding.code}")
    if finding.code in NEED_LOCATION and not finding.location:
        raise InputError(f"{finding.code} needs the name of the faulty segment")
    if finding.code == "Z16" and not finding.successor:
        raise InputError("Z16 needs the MP-ID of the succeeding grid operator")


@lru_cache(maxsize=256)
def _common(envelope: Envelope, received_at: float, now: float) -> tuple[str, str, list[str], list[str]]:
    return (
        next(version for version, start in VERSIONS if now >= start),
        _dtm("137", now),
        [compose("RFF", ["ACE", envelope.reference]), _dtm("171", prepared_at(envelope) or received_at)],
        [
            _nad("MS", envelope.receiver, envelope.receiver_qualifier),
            _nad("MR", envelope.sender, envelope.sender_qualifier),
        ],
    )


def _dtm(qualifier: str, instant: float) -> str:
    return compose("DTM", [qualifier, utc_text(instant, "%Y%m%d%H%M+00"), "303"])


def _nad(role: str, party: str, qualifier: str) -> str:
    return compose("NAD", role, [party, "", agency_of(party, qualifier)])


def _text(qualifier: str, lines: Sequence[str]) -> list[str]:
    kept = [line[:_TEXT] for line in lines if line][:2]
    return [compose("FTX", qualifier, "", "", kept)] if kept else []
