"""Interchanges for tests, joined as plain text rather than by the gateway's own writer."""

from itertools import count

NB, LF, LF2, MSB = "9900000001019", "9900000002025", "9900000005051", "9900000006067"
GAS_NB, GAS_LF = "9800000003033", "9800000004049"
MALO, MALO2, UNKNOWN_MALO = "51234567895", "51234567903", "59999999992"
MELO, DEVICE = "DE0001234567800000000000000000001", "1ESY1160000001"
DATE = "202612210800"

VERSIONS = {
    "APERAK": "07B:UN:2.2",
    "COMDIS": "17A:UN:1.0g",
    "IFTSTA": "18A:UN:2.1",
    "INSRPT": "10A:UN:1.1a",
    "INVOIC": "06A:UN:2.8e",
    "MSCONS": "04B:UN:2.5",
    "ORDCHG": "20B:UN:1.2",
    "ORDERS": "09B:UN:1.4c",
    "ORDRSP": "10A:UN:1.4c",
    "PARTIN": "20B:UN:1.1",
    "PRICAT": "20B:UN:2.1",
    "QUOTES": "10A:UN:1.3c",
    "REMADV": "05A:UN:2.9e",
    "REQOTE": "10A:UN:1.3c",
    "UTILMD": "11A:UN:S2.2",
    "UTILTS": "18A:UN:1.1e",
}

_numbers = count(1)


def fresh(prefix):
    return f"{prefix}{next(_numbers)}"


def dtm(qualifier, minute):
    return f"DTM+{qualifier}:{minute}?+00:303"


def interchange(sender, receiver, *messages, reference=None, application="", test=False):
    """A message is (identifier, segments between UNH and UNT); `{parties}` stands for NAD+MS and NAD+MR."""
    reference = reference or fresh("R")
    gas = receiver.startswith("98")
    unb, agency = ("502", "332") if gas else ("500", "293")
    tail = f"++{application}{'++++1' if test else ''}".rstrip("+")
    segments = [f"UNB+UNOC:3+{sender}:{unb}+{receiver}:{unb}+261221:0800+{reference}{tail}"]
    for number, (identifier, body) in enumerate(messages, 1):
        parties = [f"NAD+MS+{sender}::{agency}", f"NAD+MR+{receiver}::{agency}"]
        body = [part for segment in body for part in (parties if segment == "{parties}" else [segment])]
        identifier = identifier.replace("S2.2", "G1.2") if gas else identifier
        segments += [f"UNH+M{number}+{identifier}", *body, f"UNT+{len(body) + 2}+M{number}"]
    segments.append(f"UNZ+{len(messages)}+{reference}")
    return ("UNA:+.? '" + "'".join(segments) + "'").encode("latin-1")


def message(kind, code, head=(), body=(), document=None, date=DATE):
    """`head` stands between DTM+137 and the parties, `body` after them."""
    segments = [f"BGM+{code}+{document or fresh('D')}", dtm(137, date), *head, "{parties}", *body]
    return f"{kind}:D:{VERSIONS[kind]}", segments


def vorgang(pid, number=None, location=MALO, refers=None, before=(), qualifier="Z16"):
    """One UTILMD transaction. `before` are its DTM, STS and FTX segments."""
    return [
        f"IDE+24+{number or fresh('V')}",
        *before,
        *([f"LOC+{qualifier}+{location}"] if location else []),
        f"RFF+Z13:{pid}",
        *([f"RFF+TN:{refers}"] if refers else []),
    ]


def utilmd(*transactions, code="E01", **options):
    return message("UTILMD", code, body=[segment for group in transactions for segment in group], **options)


def registration(number=None, location=MALO, sender=LF, receiver=NB, **options):
    before = [dtm(92, "202701312300"), "STS+7++E01+ZW4"]
    return interchange(sender, receiver, utilmd(vorgang(55001, number, location, before=before)), **options)


def confirmation(refers, number=None, sender=NB, receiver=LF, location=MALO, **options):
    return interchange(sender, receiver, utilmd(vorgang(55002, number, location, refers)), **options)


def load_profile(location=MALO, obis="1-1?:1.29.0", start="202612192300", end="202612202300", pid=13025, **options):
    body = ["UNS+D", "NAD+DP", f"LOC+172+{location}", dtm(163, start), dtm(164, end), "LIN+1", f"PIA+5+{obis}:SRW"]
    body += ["QTY+220:1.5", dtm(163, start), dtm(164, end)]
    return message("MSCONS", options.pop("code", "Z48"), [f"RFF+Z13:{pid}"], body, **options)


def values(location=MALO, sender=MSB, receiver=NB, **options):
    return interchange(sender, receiver, load_profile(location, **options), application="TL")


def aperak_refusing(row, code="Z29"):
    """The partner's negative APERAK for one of our transactions, as the list shows it."""
    number = [f"RFF+TN:{row['transaction']}"] if row["transaction"] else []
    body = [f"ERC+{code}", f"RFF+ACW:{row['message']}", f"RFF+AGO:{row['document']}", *number]
    head = [f"RFF+ACE:{row['interchange']}", dtm(171, DATE)]
    return interchange(row["receiver"], row["sender"], message("APERAK", "313", head, body))


def contrl_refusing(row):
    """The partner's CONTRL for the whole interchange of one of our transactions."""
    uci = f"UCI+{row['interchange']}+{row['sender']}:500+{row['receiver']}:500+4+12"
    return interchange(row["receiver"], row["sender"], ("CONTRL:D:3:UN:2.0b", [uci]))
