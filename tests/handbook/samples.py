"""SSQNOT messages with their facts, and a registration and a load profile that pass their handbooks."""

from datetime import date
from itertools import pairwise

from gateway.edifact.reader import read
from gateway.formats.facts import FactReader
from gateway.market import Parties
from gateway.rules.book import Rulebook
from gateway.times import at, utc_text
from tests.support.messages import GAS_NB, LF, MALO, MSB, NB, dtm, fresh, interchange, message, utilmd

MGV, ACCOUNT = "9870112500011", "THE0NKH700000001"
JANUARY, SEPTEMBER_2015 = "201801010500201802010500", "201509010400201510010400"
IDENTIFIER = "ORDRSP:D:07A:UN:DVGW17"

_FACT_READER = FactReader(Rulebook())


def line(number=1, quantity="ZY2:6782", period=JANUARY, status="A1G", account=ACCOUNT):
    values = [f"DTM+2:{period}:719", f"QTY+{quantity}:KWH", f"STS+{status}::332"]
    return [f"LIN+{number}", "LOC+Z99", *values, f"NAD+ZSH+{account}::332"]


def body(*lines, pid=70095, period=JANUARY):
    lines = lines or [line(period=period, status="A1G" if pid == 70095 else "A2G")]
    head = [f"BGM+BAG::332+{fresh('SSQNOT')}", "DTM+Z05:0:805", "DTM+137:202612210800:203", f"DTM+Z01:{period}:719"]
    parties = [f"NAD+MS+{GAS_NB}::332", f"NAD+MR+{MGV}::332"]
    return [*head, f"RFF+Z13:{pid}", *parties, *(segment for each in lines for segment in each), "UNS+S"]


def changed(start, *instead, segments=None):
    """With other segments, or none, for the last one that starts like this."""
    segments = segments or body()
    position = max(n for n, segment in enumerate(segments) if segment.startswith(start))
    return [*segments[:position], *instead, *segments[position + 1 :]]


def ssqnot(segments=None, identifier=IDENTIFIER):
    return interchange(GAS_NB, MGV, (identifier, segments or body()))


def transaction_of(content):
    transaction, report = read([content])
    assert not report.faults
    return transaction


def facts_of(segments=None, identifier=IDENTIFIER, role="MGV", partner_role="NB"):
    parties = Parties("in", MGV, GAS_NB, role, partner_role, "gas")
    return _FACT_READER.facts(transaction_of(ssqnot(segments, identifier)), parties)


def found(segments=None, **options):
    return [(finding.code, *finding.location[:1]) for finding in facts_of(segments, **options).findings]


def full_registration(number="V1", location=MALO, start="202701312300"):
    """A transaction that passes the AHB of 55001."""
    return [
        *(f"IDE+24+{number}", dtm(92, start), "STS+7++E01+ZW4", f"LOC+Z16+{location}", "RFF+Z13:55001"),
        *(
            "SEQ+Z79+1",
            "PIA+5+9991000002082:Z11",
            "CCI+Z66",
            "CAV+ZV4:::11XBILANZKREIS-X",
            "SEQ+ZH0+1",
            "CCI+Z65+++Z01",
        ),
        *("SEQ+Z01", "CCI+++Z15", "SEQ+Z75", "CCI+Z61++ZG1", "NAD+Z09+++Muster:Erika::::Z01"),
        "NAD+Z04+++Muster:Erika::::Z01+Hauptstraße::1+Musterstadt++12345+DE",
    ]


def replaced(segments, start, *instead):
    return changed(start, *instead, segments=list(segments))


def registrations(*transactions, **options):
    return interchange(LF, NB, utilmd(*transactions), **options)


def profile(count=96):
    """The segments of a load profile with so many quarter hours, after its header."""
    times = [utc_text(at(date(2026, 12, 20)) + 900 * n, "%Y%m%d%H%M") for n in range(count + 1)]
    head = [
        "UNS+D",
        "NAD+DP",
        f"LOC+172+{MALO}",
        dtm(163, times[0]),
        dtm(164, times[-1]),
        "DTM+293:20261221070000?+00:304",
    ]
    values = (("QTY+220:1.5", dtm(163, start), dtm(164, end)) for start, end in pairwise(times))
    return [*head, "LIN+1", "PIA+5+1-1?:1.29.0:SRW", *(segment for value in values for segment in value)]


def profile_file(segments):
    return interchange(
        MSB, NB, message("MSCONS", "Z48", ["RFF+Z13:13025"], segments, document="D1+9"), application="TL"
    )
