"""Inputs that invite a quadratic cost, each at 5,000 and at 50,000. Time is the processor's, less that of a start."""

import resource
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path

from benchmarks.harness import Installation, table
from benchmarks.traffic import LF, NB

SIZES = (5000, 50_000)
LOCATION = "51234567895"
_HEAD = "DTM+137:202612200400?+00:303"


def _interchange(sender: str, receiver: str, reference: str, messages: list[tuple[str, list[str]]]) -> bytes:
    segments = [f"UNB+UNOC:3+{sender}:500+{receiver}:500+261220:0400+{reference}"]
    for number, (identifier, body) in enumerate(messages, 1):
        segments += [f"UNH+{number}+{identifier}", *body, f"UNT+{len(body) + 2}+{number}"]
    return "'".join([*segments, f"UNZ+{len(messages)}+{reference}'"]).encode()


def _invoices(size: int, reference: list[str]) -> list[tuple[str, list[str]]]:
    body = [_HEAD, "RFF+Z13:31002", *reference, "NAD+DP", f"LOC+172+{LOCATION}", "UNS+S"]
    return [("INVOIC:D:06A:UN:2.8e", [f"BGM+380+I{number}", *body]) for number in range(size)]


def _utilmd(document: str, transactions: list[list[str]]) -> tuple[str, list[str]]:
    return "UTILMD:D:11A:UN:S2.2", [f"BGM+E01+{document}", _HEAD, *(s for each in transactions for s in each)]


def _submit(installation: Installation, reference: str, messages: list[tuple[str, list[str]]]) -> None:
    (installation.root / "outbox" / "submit").mkdir(parents=True, exist_ok=True)
    (installation.root / "outbox" / "submit" / reference).write_bytes(_interchange(NB, LF, reference, messages))


def one_payment(installation: Installation, size: int) -> list[str]:
    _submit(installation, "R1", _invoices(size, []))
    installation.command("run", "--once")
    body = ["BGM+481+P1", _HEAD, "RFF+Z13:33001", *(f"DOC+380+I{number}" for number in range(size)), "UNS+S"]
    installation.drop([_interchange(LF, NB, "R2", [("REMADV:D:05A:UN:2.9e", body)])])
    return ["run", "--once"]


def one_number(installation: Installation, size: int) -> list[str]:
    _submit(installation, "R1", [_utilmd("D1", [["IDE+24+1", f"LOC+Z16+{LOCATION}", "RFF+Z13:55010"]])])
    answers = [["IDE+24+1", "RFF+Z13:55011", "RFF+TN:1"]] * size
    installation.drop([_interchange(LF, NB, "R2", [_utilmd("D2", answers)])])
    return ["run", "--once"]


def one_delivery_note(installation: Installation, size: int) -> list[str]:
    note = ["BGM+Z41+L1", _HEAD, "RFF+Z13:13019", "UNS+D", "NAD+DP", f"LOC+172+{LOCATION}"]
    _submit(installation, "R1", [("MSCONS:D:04B:UN:2.5", note)])
    _submit(installation, "R2", _invoices(size, ["RFF+ACE:L1"]))
    return ["run", "--once"]


def one_refusal(installation: Installation, size: int) -> list[str]:
    _submit(installation, "R1", _invoices(size, []))
    installation.command("run", "--once")
    refusal = [f"UCI+R1+{NB}:500+{LF}:500+4+12"]
    installation.drop([_interchange(LF, NB, "R2", [("CONTRL:D:3:UN:2.0b", refusal)])])
    return ["run", "--once"]


def one_object(installation: Installation, size: int) -> list[str]:
    # 7919 is a prime, so the days come in no order, and each once.
    days = [date(2000, 1, 1) + timedelta(days=number * 7919 % size) for number in range(size)]
    lines = [f"malo,{LOCATION},{day},{day + timedelta(days=1)}" for day in days]
    (installation.root / "periods.csv").write_text("\n".join(["kind,id,valid_from,valid_to", *lines]))
    return ["objects", "import", str(installation.root / "periods.csv")]


#: Each prepares an installation, and returns the command to be measured.
SHAPES: dict[str, Callable[[Installation, int], list[str]]] = {
    "One REMADV for all invoices": one_payment,
    "Answers that all bear their request's number": one_number,
    "Invoices that all name one Lieferschein": one_delivery_note,
    "One CONTRL that refuses all invoices": one_refusal,
    "Periods of one object": one_object,
}


def _cost(installation: Installation, command: list[str]) -> tuple[float, int]:
    """Seconds, and bytes that the database grows by."""

    def now() -> tuple[float, int]:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime, sum(path.stat().st_size for path in installation.root.glob("var/*.db*"))

    seconds, size = now()
    installation.command(*command)
    return now()[0] - seconds, now()[1] - size


def _rows(scratch: Path) -> Iterator[list[object]]:
    idle = Installation(scratch / "idle", 1)
    start = min(_cost(idle, ["run", "--once"])[0] for _ in range(3))
    for name, prepare in SHAPES.items():
        costs = []
        for size in SIZES:
            installation = Installation(scratch / f"{prepare.__name__}-{size}", 1)
            seconds, grown = _cost(installation, prepare(installation, size))
            costs.append(((seconds - start) / size * 1e6, grown / size))
        (few, few_bytes), (many, many_bytes) = costs
        yield [name, f"{few:.0f}", f"{many:.0f}", f"{many / few:.2f}", f"{few_bytes:.0f}", f"{many_bytes:.0f}"]


def run(scratch: Path) -> None:
    table(("For each one", "µs at 5,000", "at 50,000", "Ratio", "Bytes at 5,000", "at 50,000"), _rows(scratch))
