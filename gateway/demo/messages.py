"""The demo's messages. They pass their handbooks, and hold no more than those ask for."""

import math
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import count
from typing import NamedTuple

from gateway.demo import bodies
from gateway.demo.bodies import dtm
from gateway.demo.market import OURS, PLANTS, Firm
from gateway.edifact.model import Envelope
from gateway.edifact.syntax import compose
from gateway.edifact.writer import agency_of, file_name, qualifier_of, write_interchange
from gateway.times import Clock, at, german, utc_text

_VERSIONS = {
    "APERAK": "07B:UN:2.2",
    "INSRPT": "10A:UN:1.1a",
    "INVOIC": "06A:UN:2.8e",
    "MSCONS": "04B:UN:2.5",
    "ORDERS": "09B:UN:1.4c",
    "ORDRSP": "10A:UN:1.4c",
    "PARTIN": "20B:UN:1.1",
    "QUOTES": "10A:UN:1.3c",
    "REQOTE": "10A:UN:1.3c",
    "UTILMD": "11A:UN:S2.2",
}
#: The BGM code of a request and its answers, where it is not that of a registration.
_DOCUMENTS = {"55004": "E02", "55005": "E02", "55016": "E35", "55017": "E35"}


class Message(NamedTuple):
    kind: str
    code: str
    #: The segments before the parties, and after them.
    head: Sequence[str]
    body: Sequence[str]
    document: str = ""


class File(NamedTuple):
    name: str
    content: bytes
    ours: bool = False


class Writer:
    """Writes the demo's messages and files, each with a new number."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._numbers = clock, count(100_001)

    def number(self, prefix: str) -> str:
        return f"{prefix}{next(self._numbers)}"

    def file(self, sender: Firm, receiver: Firm, *messages: Message) -> File:
        written = [self._segments(n, sender, receiver, message) for n, message in enumerate(messages, 1)]
        return self._enveloped(sender, receiver, messages[0].kind, written)

    def contrl(self, sender: Firm, receiver: Firm, reference: str) -> File:
        ends = "+".join(f"{firm.id}:{qualifier_of(firm.id)}" for firm in (receiver, sender))
        return self._enveloped(sender, receiver, "CONTRL", [["UNH+1+CONTRL:D:3:UN:2.0b", f"UCI+{reference}+{ends}+7"]])

    def aperak(self, reference: str, document: str, number: str | None) -> Message:
        head = [f"RFF+ACE:{reference}", dtm(171, self._clock()), f"RFF+AGO:{document}"]
        return Message("APERAK", "312", head + ([f"RFF+TN:{number}"] if number else []), [])

    def refusal(self, reference: str, document: str, number: str, location: str) -> Message:
        """A partner's APERAK that does not know a location."""
        error = [
            "ERC+Z10",
            compose("FTX", "ABO", "", "", location),
            "RFF+ACW:1",
            f"RFF+AGO:{document}",
            f"RFF+TN:{number}",
        ]
        text = compose("FTX", "AAO", "", "", "Die Marktlokation liegt nicht in unserem Netzgebiet.")
        return Message("APERAK", "313", [f"RFF+ACE:{reference}", dtm(171, self._clock())], [*error, text])

    def utilmd(self, pid: str, locations: Sequence[str], refers: str = "") -> Message:
        day, body = german(self._clock()).date() + timedelta(days=21), []
        for location in locations:
            body += [f"IDE+24+{self.number('VG')}", *bodies.transaction(pid, location, day, refers)]
        return Message("UTILMD", _DOCUMENTS.get(pid, "E01"), [], body)

    def fault(self, pid: str, meter: str, number: str, refers: str = "") -> Message:
        return Message("INSRPT", "4", [], bodies.fault(pid, meter, number, refers, self._clock()))

    def next_midnight(self, qualifier: int) -> str:
        return dtm(qualifier, at(german(self._clock()).date() + timedelta(days=1)))

    def _segments(self, number: int, sender: Firm, receiver: Firm, message: Message) -> list[str]:
        version = _VERSIONS[message.kind].replace("S2.2", "G1.2" if receiver.sector == "gas" else "S2.2")
        return [
            f"UNH+{number}+{message.kind}:D:{version}",
            compose(
                "BGM",
                message.code,
                message.document or self.number("DOK"),
                "9" if message.kind in ("MSCONS", "INVOIC") else "",
            ),
            dtm(137, self._clock()),
            *message.head,
            *_parties(message.kind, sender, receiver),
            *message.body,
        ]

    def _enveloped(self, sender: Firm, receiver: Firm, kind: str, messages: list[list[str]]) -> File:
        prepared, application = utc_text(self._clock(), "%y%m%d%H%M"), "TL" if kind == "MSCONS" else ""
        envelope = Envelope(sender.id, receiver.id, self.number("DA"), prepared=prepared, application=application)
        return File(file_name(kind, envelope), write_interchange(envelope, messages), sender in OURS)


def _parties(kind: str, sender: Firm, receiver: Firm) -> list[str]:
    first, second = (f"NAD+{role}+{firm.id}::{agency_of(firm.id)}" for role, firm in (("MS", sender), ("MR", receiver)))
    if kind == "INVOIC":
        return [*bodies.billing_party(first, sender), *bodies.CONTACT, *bodies.billing_party(second, receiver)]
    return [first, *(bodies.CONTACT if kind in ("REQOTE", "QUOTES") else ()), second]


def load_profile(location: str, day: date, register: str) -> Message:
    """The meter of the first plant is out for two hours each morning, for which it has substitute values."""
    start, end = int(at(day)), int(at(day + timedelta(days=1)))
    body = ["UNS+D", "NAD+DP", f"LOC+172+{location}", dtm(163, start), dtm(164, end)]
    body += ["LIN+1", compose("PIA", "5", [register, "SRW"])]
    for instant in range(start, end, 900):
        energy = (5 + int(location) % 17) * (1 + math.sin(math.pi * (instant - start) / (end - start)) ** 2)
        is_substitute = location == PLANTS[0] and german(instant).hour in (9, 10)
        body += [f"QTY+{67 if is_substitute else 220}:{energy:.3f}", dtm(163, instant), dtm(164, instant + 900)]
        body += ["STS+Z32++Z92", "STS+Z40++Z75"] if is_substitute else []
    return Message("MSCONS", "Z48", ["RFF+Z13:13025"], body)
