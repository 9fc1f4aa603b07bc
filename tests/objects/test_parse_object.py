from contextlib import suppress
from datetime import date, datetime, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import InputError
from gateway.objects.file import parse_object
from gateway.objects.model import ObjectRow
from gateway.times import at, rfc3339

NB, LF = "9900000001019", "9900000002025"


def parse(**fields):
    return parse_object({"kind": "malo", "id": "51234567895", **fields}, [NB])


@pytest.mark.parametrize(
    "given_id",
    [51234567895, 51234567895.0, '="51234567895"', "'51234567895", "\xa051234567895\u200b", "51\xa0234\xa0567\xa0895"],
)
def test_an_exact_id_in_any_dress(given_id):
    assert parse(id=given_id) == ObjectRow("malo", "51234567895")


@pytest.mark.parametrize("field", ["id", "parent", "assigned", "owner"])
@pytest.mark.parametrize(
    "value",
    [
        *("5,12346E+10", "9.9E+12", "51.234.567.895", "9900000001019,99", "#NV", "=A1", 10**15, 1.5, -1, True),
        *("01.08.2000", "01. Aug", "Jan 24", "01:08:00", "2000-08-01 00:00:00", date(2000, 8, 1), time(1, 8)),
    ],
)
def test_a_mangled_id_is_refused(field, value):
    with pytest.raises(InputError, match=f"^field {field}: "):
        parse(**{"kind": "device", "parent": "DE1", field: value})


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"kind": " MaLo ", "id": "123"}, ("malo", "123", "")),
        ({"kind": "register", "id": "1-1:1.8.0", "parent": "DE1 / 007"}, ("register", "1-1:1.8.0", "DE1/007")),
        ({"kind": "register", "id": "1.8.0", "parent": 5}, ("register", "1.8.0", "5")),
        ({"kind": "device", "id": "12E45", "parent": "DE1"}, ("device", "12E45", "DE1")),
        ({"kind": "grid account", "id": f"THE1 | {NB}"}, ("grid_account", f"THE1|{NB}", "")),
        ({"kind": "ZO-T40", "id": "a|b |c"}, ("zo-t40", "a|b|c", "")),
    ],
)
def test_kinds(fields, expected):
    assert parse(**fields)[:3] == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        *(
            (day, "2024-12-31T00:00:00+01:00")
            for day in ("2024-12-31", "31.12.2024", "31/12/2024", "12/31/2024", "31. Dez 24", 20241231)
        ),
        (date(2024, 7, 1), "2024-07-01T00:00:00+02:00"),
        (datetime.fromisoformat("2024-07-01T06:00"), "2024-07-01T06:00:00+02:00"),
        ("1.1.24 6:00", "2024-01-01T06:00:00+01:00"),
        ("1. März 2035", "2035-03-01T00:00:00+01:00"),
        ("1.1.35", "2035-01-01T00:00:00+01:00"),
        ("1.1.98", "1998-01-01T00:00:00+01:00"),
        ("31.12.2024 24:00", "2025-01-01T00:00:00+01:00"),
        ("2024-06-30T22:00:00.000Z", "2024-07-01T00:00:00+02:00"),
        ("2024-10-27T02:30+01:00", "2024-10-27T02:30:00+01:00"),
        *((end, None) for end in ("31.12.9999", "9999-12-31T23:59:59Z", date.max, " ", None)),
    ],
)
def test_dates(value, expected):
    assert rfc3339(parse(valid_to=value).valid_to) == expected


def test_parties_and_property():
    row = parse(assigned=f"{LF}, {NB} {LF}", owner=int(NB), property="Verbrauchende Marktlokation")
    assert (row.assigned, row.owner, row.property) == (f"{NB} {LF}", NB, "verbrauchend")
    assert parse(assigned=[LF, int(NB)]).assigned == f"{NB} {LF}"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "devise"}, "kind: .*did you mean 'device'"),
        ({"kind": None}, "kind: an empty value"),
        ({"id": " "}, "id: .*needs an ID"),
        ({"id": "51234567895 51234567896"}, "id: .*not one ID"),
        ({"kind": "eeg_series", "id": "a|b"}, "id: .*4 parts"),
        ({"kind": "profile", "id": "a|"}, "id: .*2 parts"),
        ({"kind": "profile", "id": "H0|9,9E+12"}, "id: .*rounded"),
        ({"kind": "device"}, "parent: an empty value"),
        ({"kind": "register", "parent": "DE1/1,2E+17"}, "parent: .*rounded"),
        ({"valid_to": "01/02/2024"}, "valid_to: .*ambiguous"),
        ({"valid_to": "31.12.99"}, "valid_to: .*ambiguous"),
        ({"valid_to": "30.02.2024"}, "valid_to: .*calendar"),
        ({"valid_to": "31.03.2024 02:30"}, "valid_to: .*clocks change"),
        ({"valid_to": 45292}, "valid_to: .*format the cell as a date"),
        ({"valid_from": "31.12.9999"}, "valid_from: .*open end"),
        ({"valid_from": "1.1.24", "valid_to": "2024-01-01"}, "valid_to: .*not after"),
        ({"assigned": "990000000101"}, "assigned: .*13 digits"),
        ({"owner": LF}, f"owner: .*none of our parties; give one of {NB}"),
        ({"owner": f"{NB} {LF}"}, "owner: .*several"),
        ({"property": "beides"}, "property: "),
        ({"vaild_to": "1.1.24"}, "'vaild_to' .*did you mean 'valid_to'"),
    ],
)
def test_faults_name_the_field(fields, message):
    with pytest.raises(InputError, match=f"^field {message}"):
        parse(**fields)


@given(st.dates(date(1970, 1, 1), date(2069, 12, 31)), st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d.%m.%y %H:%M"]))
def test_a_day_begins_at_german_midnight(day, pattern):
    if day != date(1999, 12, 31):
        assert parse(valid_from=day.strftime(pattern)).valid_from == at(day)


@given(
    st.sampled_from(ObjectRow._fields),
    st.text() | st.floats() | st.integers() | st.datetimes() | st.lists(st.text() | st.none()) | st.binary(),
)
def test_any_value_raises_only_input_errors(field, value):
    with suppress(InputError):
        parse(**{field: value})
