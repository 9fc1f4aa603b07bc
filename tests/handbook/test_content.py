"""The readable content."""

import json

import pytest

from gateway.formats.checking import Checking
from tests.handbook.generator import LIBRARY, Generator
from tests.handbook.samples import full_registration, profile, profile_file, registrations, replaced, transaction_of
from tests.support.messages import LF, MALO, NB, interchange

CHECKING = Checking()


def content_of(file):
    return CHECKING.content(transaction_of(file))


def test_a_registration():
    transaction = content_of(registrations(full_registration()))["transaction"]
    assert transaction["supply_start"] == "2027-02-01T00:00:00+01:00"
    assert transaction["market_locations"][0]["id"] == MALO
    assert transaction["transaction_reason"]["code"] == {"code": "E01", "name": "Ein-/Auszug (Umzug)"}


def test_the_names_are_the_same_in_the_version_before():
    file = registrations(full_registration(start="202706302200"))
    new, old = (content_of(each)["transaction"] for each in (file, file.replace(b"S2.2", b"S2.1")))
    assert new["supply_start"] == "2027-07-01T00:00:00+02:00" and set(new) == set(old)


def test_a_load_profile_is_a_series_of_numbers():
    values = content_of(profile_file(profile()))["delivery_points"][0]["location"]["lines"][0]["values"]
    assert len(values) == 96 and values[1] == {
        "quality": {"code": "220", "name": "Wahrer Wert"},
        "quantity": 1.5,
        "start": "2026-12-20T00:15:00+01:00",
        "end": "2026-12-20T00:30:00+01:00",
    }


def test_what_breaks_the_mig_is_shown_as_it_stands():
    content = content_of(registrations(replaced(full_registration(), "DTM+92", "DTM+92:soon:303", "XYZ+1")))
    assert (content["transaction"]["supply_start"], content["unplaced"]) == ("soon", ["XYZ+1"])


def test_a_version_without_tables_has_none():
    assert content_of(registrations(full_registration()).replace(b"S2.2", b"S9.9")) is None


@pytest.mark.parametrize(
    "edition", [each for each in LIBRARY.editions if each.checks_syntax], ids=lambda each: each.name
)
def test_each_edition_shows_all_of_a_message(edition):
    header, *segments = Generator(edition, edition.pids[0]).valid().segments()
    content = content_of(interchange(LF, NB, (header.split("+", 2)[2], segments)))
    assert "unplaced" not in content and json.loads(json.dumps(content)) == content
