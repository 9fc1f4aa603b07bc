"""The sound inputs that mutants are made from."""

import io
import re
from functools import cache
from pathlib import Path

from openpyxl import Workbook

from tests.msb_mdl import files
from tests.support import messages as m

ROOT = Path(__file__).resolve().parents[2]
OBJECTS = (ROOT / "examples/objects.csv").read_bytes()
RULE_CELLS = [
    "ZO-T1",
    "wenn RFF+ACW vorhanden: ZG-T1, sonst ZO-T2",
    "SG6 RFF+TN DE1154, SG2 NAD+MS DE3039",
    "SG5 LOC DE3225, SG8 SEQ+Z01 / SG10 CCI+Z30++Z07",
    "if SG6 RFF+TN: ZG-T1 > ZO-T1; none",
    "[1] ZO-T1\n[2] ZO-T2 und ZO-T3",
    "[1] wenn RFF+AGK vorhanden\n[2] Wenn DE2380 des DTM+137 < 202309302200 ist",
    "[3] Wenn SG6 LOC+172 DE3225 33-Stellig",
    'Es muss eine "verbrauchende Marktlokation" sein',
    "EZ-01",
    "NB (entspricht MSB), LF",
]


def workbook(rows):
    book, saved = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


@cache
def own_interchanges():
    replies = [
        m.message(
            "APERAK", "313", ["RFF+ACE:R1"], ["ERC+Z10", "FTX+ABO+++1", "RFF+ACW:M1", "RFF+AGO:D1", "RFF+TN:V1"], "A1"
        ),
        ("CONTRL:D:3:UN:2.0b", [f"UCI+R1+{m.NB}:500+{m.LF}:500+4", "UCM+M1+UTILMD:D:11A:UN:S2.2+4", "UCS+3+13"]),
    ]
    return [
        *(path.read_bytes() for path in sorted(ROOT.glob("examples/*/*.txt"))),
        m.registration(),
        m.registration(location=m.UNKNOWN_MALO),
        m.confirmation("V1"),
        m.values(),
        m.values(m.UNKNOWN_MALO),
        *(m.interchange(m.LF, m.NB, reply) for reply in replies),
    ]


@cache
def corpus():
    """The vendor's small files, where they are at hand."""
    contents = (path.read_bytes() for path in sorted((ROOT.parent / "shared/corpus").rglob("*.edi")))
    whole = re.compile(rb"(UNA.{6}\s*)?UNB(\+[^+']*){5}.*'\s*UNH\+.*'\s*UNT\+", re.DOTALL)
    return [content for content in contents if len(content) < 6000 and whole.match(content)]


def interchange(rng):
    return rng.choice(rng.choice([own_interchanges(), corpus() or own_interchanges()]))


@cache
def metering_tables():
    return [files.table(f"MSB{pid}", files.row(pid), files.row(pid)) for pid in files.MUST]


@cache
def metering_workbooks():
    return [workbook(table) for table in metering_tables()]


@cache
def objects_workbook():
    return workbook(line.split(",") for line in OBJECTS.decode().splitlines())
