"""MSB/MDL files for tests, written without the gateway's own tables."""

import csv
import io

from gateway.edifact.model import Limits
from gateway.formats.registry import read_file
from gateway.market import Parties
from gateway.msb_mdl.facts import facts_of
from tests.support.messages import DEVICE, MELO, MSB, NB, fresh

UNKNOWN_POINT = "DE0001234567800000000000000000099"
LETTERS = [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ", "AA", "AB"]
HEAD = ["Absenderbezeichnung", "Absendername", "Empfängerbezeichnung", "Empfängername", "Kategorie"]
TITLES = ["Vorgangsnummer", "Referenznummer", "Transaktionsgrund", "Zählpunktbezeichnung", "Name", "Vorname", "Straße"]

ADDRESS = {"E": "Müller", "G": "Hauptstraße", "H": "7", "J": "01067", "K": "Dresden"}
METER = {"D": MELO, "M": "10", "N": DEVICE, "O": "SLP", "P": "NS", "Q": "NS", "R": "AZ", "S": "nein"}
DATES = {"U": "31.12.2030", "X": "01.02.2027", "Y": "31.03.2027"}
VALUES = ADDRESS | METER | DATES | {"B": "1", "C": "E03", "V": "E15", "AB": "Anzeige dunkel"}
#: The columns that are Muss, without F and I, which need not exist.
MUST = {
    "01": "A D E G H J K M N O P Q R S X",
    "02": "A C E G H J K M N X",
    "03": "A C D E G H J K M N O P Q R S U Y",
    "04": "A C D N",
    "05": "A C D N AB",
    "06": "A C D N AB",
    "07": "A B C D",
    "08": "A B C D E G H J K M N O P Q R S V",
}


def row(pid="02", **cells):
    """The cells that are Muss and the Zählpunkt, and those that are given by their letters."""
    values = {"A": fresh("100")} | {key: VALUES[key] for key in [*MUST[pid].split()[1:], "D"]} | cells
    return [values.get(letter, "") for letter in LETTERS]


def table(category, *rows, sender=MSB, receiver=NB):
    return [HEAD, [sender, "Zähler GmbH", receiver, "Netz AG", category], TITLES, *rows]


def saved(rows, encoding="cp1252", **dialect):
    text = io.StringIO()
    csv.writer(text, **{"delimiter": ";"} | dialect).writerows(rows)
    return text.getvalue().encode(encoding)


def file(category, *rows, **parties):
    return saved(table(category, *rows, **parties))


def read(content, limits=None):
    """The facts of each row, and the verdict."""
    *rows, report = read_file(io.BytesIO(content), limits or Limits())
    return [facts_of(each, Parties("in", NB, MSB)) for each in rows], report


def faulty_cells(facts):
    return [finding.location[0] for finding in facts.findings]


def refusals(gateway):
    """Each file of category 08 in the outbox, as its head and its rows by letter."""
    texts = [text.encode("latin-1").decode("utf-8-sig") for text in gateway.outbox("M??08")]
    tables = [list(csv.reader(io.StringIO(text), delimiter=";")) for text in texts]
    return [(rows[1], [dict(zip(LETTERS, cells, strict=True)) for cells in rows[3:]]) for rows in tables]
