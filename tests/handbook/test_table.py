import pytest

from gateway.errors import RuleError
from gateway.handbook.fields import fields_of
from gateway.handbook.findings import findings_of
from gateway.handbook.groups import Groups
from gateway.handbook.table import read_table, use_cases
from tests.handbook.samples import transaction_of
from tests.support.messages import MALO, registration

HEADINGS = "pids|segment|each|name|element|status|codes|format|until|field"
DATE = "55001|top DTM+137||Datum||Muss"


def table(*rows, name="utilmd-strom.tsv"):
    return read_table("\n".join([HEADINGS, *rows]).replace("|", "\t"), name)


def test_the_shipped_tables_load():
    assert {("SSQNOT", "70095"), ("SSQNOT", "70096")} <= set(use_cases())


def test_another_handbook_needs_only_a_table():
    use_case = table(
        "55001 55004|SG4 DTM+92|SG4|Beginn||Muss",
        "||||DE2380|X||time||start",
        "55004|SG4 DTM+93|SG4|Ende||Muss",
        "|SG4 FTX|SG4|Bemerkung||Kann",
        "|SG4 STS+7|SG4|Transaktionsgrund||Muss",
        "||||3:1|X|E03",
        "||||5:1|Kann|E01",
        "|SG5 LOC+Z16|SG4|Marktlokation||Muss||||locations",
        "||||DE3225|X||||locations.id",
    )["UTILMD", "55001"]
    transaction = transaction_of(registration())
    arguments = (transaction, use_case, Groups(transaction))
    assert [(f.code, f.location) for f in findings_of(*arguments)] == [("Z39", ("Transaktionsgrund", "STS+7++E01+ZW4"))]
    assert fields_of(*arguments) == {"start": "2027-02-01T00:00:00+01:00", "locations": [{"id": MALO}]}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("|SG99 LOC||Ort||Muss", "not in the message's structure"),
        ("|SG5 LOC|SG6|Ort||Muss", "does not stand within SG6"),
        ("|SG5 LOC||||Muss", "no name"),
        ("|SG5 LOC||Ort||Soll", "'Soll' is missing or unknown"),
        ("|SG5 LOC||Ort||Muss|Z16", "a row of its own"),
        ("55004||||DE2380|X", "under no segment of its PIDs"),
        ("||||DE9999|X", "DE9999 in DTM is not known"),
        ("|||||X", "is no path"),
        ("||||DE2380|X||date", "'date' is no format"),
        ("||||DE2380|X|||2015-10-01T06:00Z", "only a time has"),
        ("||||DE2380|X||time|2015-10-01", "no time zone"),
    ],
)
def test_a_wrong_row_is_named(row, reason):
    with pytest.raises(RuleError, match=f"utilmd-strom.tsv, line 3: .*{reason}"):
        table(DATE, row)


def test_a_table_needs_a_known_type_and_the_lists_that_it_fills():
    with pytest.raises(RuleError, match="known message type"):
        table(DATE, name="other.tsv")
    with pytest.raises(RuleError, match="declares the list"):
        table(DATE, "||||DE2380|X||||dates.value")
