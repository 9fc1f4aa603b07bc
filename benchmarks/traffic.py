"""Traffic of a realistic size and shape, which passes its handbooks."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from gateway.demo.market import with_check_digit
from gateway.edifact.model import Envelope
from gateway.edifact.writer import write_interchange

NB, LF, MSB = "9900000001019", "9900000002025", "9900000006069"
CONFIG = f'[[party]]\nid = "{NB}"\nrole = "NB"\nsector = "strom"\n'

_DAY = datetime(2026, 11, 29, 23, tzinfo=UTC)
_TIMES = [f"{_DAY + timedelta(minutes=15 * n):%Y%m%d%H%M}?+00:303" for n in range(97)]


def location(number: int, objects: int) -> str:
    """Neighbouring transactions name locations that lie far apart, as they do in real files."""
    return malo(number * 7919 % objects)


def malo(number: int) -> str:
    return with_check_digit(str(5_000_000_000 + number))


def write_objects(path: Path, count: int) -> None:
    with path.open("w") as file:
        file.write("kind,id,parent,valid_from,assigned,property\n")
        for number in map(malo, range(count)):
            file.write(f"malo,{number},,2024-01-01,{NB} {LF} {MSB},verbrauchend\nregister,1-1:1.29.0,{number},,,\n")


def head(kind: str, code: str, number: int) -> list[str]:
    return [
        f"UNH+{number}+{kind}",
        f"BGM+{code}+D{number}" + ("+9" if "MSCONS" in kind else ""),
        "DTM+137:202612010800?+00:303",
    ]


def load_profile(number: int, objects: int, sender: str = MSB) -> list[str]:
    segments = [*head("MSCONS:D:04B:UN:2.5", "Z48", number), "RFF+Z13:13025", f"NAD+MS+{sender}::293"]
    segments += [f"NAD+MR+{NB}::293", "UNS+D", "NAD+DP", f"LOC+172+{location(number, objects)}"]
    segments += [f"DTM+163:{_TIMES[0]}", f"DTM+164:{_TIMES[96]}", "LIN+1", "PIA+5+1-1?:1.29.0:SRW"]
    for n in range(96):
        value = (number * 31 + n * n * 137) % 9973 / 1000
        segments += [f"QTY+220:{value}", f"DTM+163:{_TIMES[n]}", f"DTM+164:{_TIMES[n + 1]}"]
    return segments


def registrations(numbers: range, objects: int) -> list[str]:
    segments = [*head("UTILMD:D:11A:UN:S2.2", "E01", numbers[0]), f"NAD+MS+{LF}::293", f"NAD+MR+{NB}::293"]
    for number in numbers:
        segments += [f"IDE+24+VORGANG{number:020}", "DTM+92:202701312300?+00:303", "STS+7++E01+ZW4"]
        segments += [f"LOC+Z16+{location(number, objects)}", "RFF+Z13:55001"]
        for product in ("9991000002082", "9991000002008", "9991000002016"):
            segments += ["SEQ+Z79+1", f"PIA+5+{product}:Z11", "CCI+Z66", "CAV+ZV4:::11XBILANZKREIS-X"]
        segments += ["SEQ+ZH0+1", "CCI+Z65+++Z01", "SEQ+Z01", "CCI+++Z15", "SEQ+Z75", "CCI+Z61++ZF9", "CAV+ZU5"]
        segments += [f"NAD+Z09+++Kunde {number}:Vorname::::Z01"]
        segments += [f"NAD+Z04+++Kunde {number}:Vorname::::Z01+Hauptstraße::{number % 200}+Musterstadt++12345+DE"]
    return segments


def interchange(sender: str, reference: int, messages: Iterable[list[str]]) -> bytes:
    application = "TL" if sender == MSB else ""
    envelope = Envelope(sender, NB, f"B{reference}", prepared="2612010800", application=application)
    return write_interchange(envelope, messages)


def profile_files(files: int, objects: int, first: int = 0, each: int = 200, sender: str = MSB) -> Iterator[bytes]:
    for start in range(first, first + files * each, each):
        yield interchange(sender, start, (load_profile(n, objects, sender) for n in range(start, start + each)))


def registration_files(files: int, objects: int, first: int = 0, each: int = 600) -> Iterator[bytes]:
    for start in range(first, first + files * each, each):
        yield interchange(LF, start, [registrations(range(start, start + each), objects)])
