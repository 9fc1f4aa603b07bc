from datetime import date

import pytest

from gateway.errors import InputError
from gateway.objects.file import parse_object
from gateway.objects.merge import merge
from gateway.objects.model import root_of


def parse(**fields):
    return parse_object({"kind": "malo", "id": "51234567895", **fields})


@pytest.mark.parametrize(
    ("field", "given", "expected"),
    [
        ("metering", "kME ohne RLM", "kme"),
        ("metering", "kME mit RLM", "rlm"),
        ("metering", " mME", "mme"),
        ("metering", "iMSys", "ims"),
        ("metering", "iMS (SLP)", "ims_slp"),
        ("metering", "ims_slp", "ims_slp"),
        ("metering", " ", ""),
        ("voltage", "Niederspannung", "ns"),
        ("voltage", "MSP", "ms"),
        ("voltage", "Höchstspannung", "hs"),
        ("category", "registrierende Einspeisegangmessung", "rlm"),
        ("relation", "Typ B", "b"),
        ("reading_date", "1.3.", "03-01"),
        ("reading_date", "31.12.2024, 06-30", "06-30 12-31"),
        ("reading_date", date(2024, 2, 29), "02-29"),
    ],
)
def test_spellings(field, given, expected):
    assert getattr(parse(**{field: given}), field) == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"metering": "slp"}, "metering: .*use kme, mme, rlm, ims, ims_slp"),
        ({"voltage": "MS/NS"}, "voltage: .*use ns, ms, hs"),
        ({"voltage": "-"}, "voltage: "),
        ({"category": "Wirkarbeitsmessung"}, "reading_date: an empty value"),
        ({"category": "rlm", "kind": "sr"}, "category: .*only for"),
        ({"reading_date": "30.02."}, "reading_date: "),
        ({"reading_date": 1.1}, "reading_date: "),
    ],
)
def test_faults(fields, message):
    with pytest.raises(InputError, match=f"^field {message}"):
        parse(**fields)


def test_a_metering_location_may_name_its_market_location():
    row = parse(kind="melo", id="DE1", parent=51234567895)
    assert (row.parent, root_of(row)) == ("51234567895", "DE1")


def test_naming_the_market_location_replaces_the_row_without_one():
    plain, first, second = (parse(kind="melo", id="DE1", parent=parent) for parent in ("", "1", "2"))
    assert merge([plain], first) == [first]
    assert merge([first], second) == [first, second]
    assert merge([first, second], plain) == [plain]
