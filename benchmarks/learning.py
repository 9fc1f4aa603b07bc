"""What learning adds to a registration and its confirmation, with a million objects. Time is the processor's."""

import resource
import shutil
from pathlib import Path
from statistics import median

from benchmarks import traffic
from benchmarks.harness import Installation, table
from gateway.edifact.model import Envelope
from gateway.edifact.writer import write_interchange

OBJECTS, FILES, EACH, ROUNDS = 1_000_000, 20, 600, 3
#: The objects file does not know this supplier, so each confirmation is a lesson that has to be kept.
NEWCOMER = "9900000005051"


def _confirmations(numbers: range) -> bytes:
    segments = ["UNH+1+UTILMD:D:11A:UN:S2.2", f"BGM+E01+C{numbers[0]}", "DTM+137:202612010900?+00:303"]
    segments += [f"NAD+MS+{traffic.NB}::293", f"NAD+MR+{NEWCOMER}::293"]
    for number in numbers:
        segments += [f"IDE+24+ANTWORT{number:020}", "DTM+92:202701312300?+00:303", "STS+7++E01+ZW4"]
        segments += ["STS+E01++A51:E_0623", f"LOC+Z16+{traffic.location(number, OBJECTS)}"]
        segments += ["RFF+Z13:55002", f"RFF+TN:VORGANG{number:020}"]
    return write_interchange(Envelope(traffic.NB, NEWCOMER, f"C{numbers[0]}", prepared="2612010900"), [segments])


def _cpu_of_a_run(installation: Installation) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    installation.command("run", "--once")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _round(base: Installation, root: Path, learn: bool) -> float:
    """Microseconds for each registration with its confirmation, without those of starting."""
    installation = base.copy(root)
    with (root / "config" / "gateway.toml").open("a") as config:
        config.write(f"[objects]\nlearn = {str(learn).lower()}\n")
    start = _cpu_of_a_run(installation)
    files = traffic.registration_files(FILES, OBJECTS, each=EACH)
    installation.drop(content.replace(traffic.LF.encode(), NEWCOMER.encode()) for content in files)
    seconds = _cpu_of_a_run(installation) - start
    for first in range(0, FILES * EACH, EACH):
        (root / "outbox" / "submit" / f"{first:08}.txt").write_bytes(_confirmations(range(first, first + EACH)))
    seconds += _cpu_of_a_run(installation) - start
    lessons = installation.command("objects", "learnt", "--json").count("\n")
    if lessons != FILES * EACH * learn or installation.status()["transactions"]["routed"] != FILES * EACH:
        raise SystemExit(f"not all registrations were routed, or {lessons} lessons are the wrong number")
    shutil.rmtree(root)
    return seconds / (FILES * EACH) * 1e6


def run(scratch: Path) -> None:
    base = Installation(scratch / "base", OBJECTS)
    rounds = [[_round(base, scratch / "copy", learn) for learn in (False, True)] for _ in range(ROUNDS)]
    without, learning = (median(costs) for costs in zip(*rounds, strict=True))
    row = ["A registration and its confirmation", f"{without:.0f}", f"{learning:.0f}", f"{learning / without:.2f}"]
    table(("", "µs without learning", "with", "Ratio"), [row])
