from decimal import Decimal
from string import Formatter

import pytest

from gateway import tsv
from gateway.cases.processes import Processes
from gateway.language.german import in_german, phrases_in_german
from gateway.language.words import Language
from gateway.rules.book import Rulebook, corrections
from gateway.rules.diff import compare
from gateway.views.lists import ALL_VIEWS
from gateway.web.schemas import CHECK_LISTS, LISTS, SCHEMAS
from tests.web.console.english import english_in
from tests.web.test_openapi import fields_of


def test_the_german_has_no_blank_that_the_english_lacks():
    def blanks(pattern):
        return {name for _, name, _, _ in Formatter().parse(pattern) if name}

    for row in tsv.load(tsv.shipped("gateway.language", "messages.tsv"), "messages.tsv", dict):
        assert row["de"] and blanks(row["de"]) <= blanks(row["en"]), row


@pytest.mark.parametrize(
    ("english", "german"),
    [
        (
            "nobody can be answered: UNB: the file is no EDIFACT: it starts with 'a; b: {c}' (CONTRL code 13)",
            "Niemandem kann geantwortet werden: UNB: Die Datei ist kein EDIFACT:"
            " Sie beginnt mit 'a; b: {c}' (CONTRL-Code 13)",
        ),
        (
            "message 1, UNT, element 2: UNT counts 3 segments, but there are 4 (CONTRL code 29);"
            " UNZ: the file ends before UNZ (CONTRL code 13)",
            "Nachricht 1, UNT, Element 2: UNT zählt 3 Segmente, es sind aber 4 (CONTRL-Code 29);"
            " UNZ: Die Datei endet vor UNZ (CONTRL-Code 13)",
        ),
        (
            "ZO-T14 (SG6 LOC+172 DE3225): 51234090028 is not known. No objects are loaded at all.",
            "Die Marktlokation 51234090028 steht nicht in unseren Stammdaten. Es sind überhaupt keine Objekte geladen.",
        ),
        ("Rejected by admin: it is not ours", "Abgelehnt von admin: it is not ours"),
        (
            "waits for a certificate of 9900000002025: the certificate 'CN=lf.EMT.MAK'"
            " expired at 2026-12-01T12:00:00+01:00",
            "wartet auf ein Zertifikat von 9900000002025: das Zertifikat 'CN=lf.EMT.MAK'"
            " ist am 01.12.2026 12:00 abgelaufen",
        ),
        (
            "connecting to sftp.example:22 failed: [Errno 104] Connection reset by peer",
            "die Verbindung zu sftp.example:22 kommt nicht zustande: die Gegenstelle hat die Verbindung abgebrochen",
        ),
        ("HTTP 503 try later", "das Fachsystem antwortet mit HTTP 503: „try later“"),
        ("1 rows", "1 Zeile"),
        ("at least one meter is locked", None),
        ("nobody can be answered: something new", None),
        ("x: " * 400, None),
    ],
)
def test_stored_english_is_known_by_its_wording(english, german):
    assert in_german(english) == german


def test_what_a_library_has_said_is_set_apart():
    german = Language("de")
    assert german.message("RabbitMQ at mq: NOT_ALLOWED - vhost not found") == (
        "RabbitMQ auf mq ist gestört: […]",
        ("NOT_ALLOWED - vhost not found",),
    )
    assert german.message("something new") == ("", ("something new",))


def test_the_sources_of_deadlines_and_our_corrections_are_german():
    sources = [phrases_in_german(process.source) for process in Processes([]).by_id.values()]
    assert english_in("\n".join([*sources, *(in_german(fix.reason) or fix.reason for fix in corrections())])) == []


def test_the_changes_between_two_overviews_are_german():
    book = Rulebook()
    changes = compare(book.overview_at(0), book.overview_at(2e9))
    assert len(changes) > 500 and english_in("\n".join(Language("de").notation(each.detail) for each in changes)) == []


def test_each_column_of_an_export_has_a_german_heading():
    records = [*(LISTS | CHECK_LISTS).values(), "Refusal", "WorkEntry", "ReportRow"]
    assert len(records) > len(ALL_VIEWS)
    columns = {column for name in records for column in fields_of(SCHEMAS[name])} - {"record"}
    assert [column for column in columns if Language("de").heading(column) == column] == []
    for name in records:
        fields = fields_of(SCHEMAS[name])
        assert len(set(map(Language("de").heading, fields))) == len(fields), name


def test_a_share_is_never_rounded_to_all_or_nothing():
    shares = [Language("de").share(part, 10_000).replace("\u00a0", " ") for part in (0, 1, 10, 9990, 9999, 10_000)]
    assert shares == ["0,0 %", "< 0,1 %", "0,1 %", "99,9 %", "> 99,9 %", "100,0 %"]


def test_a_price_has_its_cents_and_loses_no_digit():
    assert [Language("de").price(Decimal(text)) for text in ("30", "0.1", "0.00277")] == ["30,00", "0,10", "0,00277"]


def test_a_deadline_at_midnight_is_the_end_of_the_day_before():
    assert Language("de").deadline("2026-12-21T00:00:00+01:00") == "20.12.2026 24:00"
    assert Language("de").countdown(66_630) == "in 18 Std." and Language("en").countdown(-300) == "5 min late"


def test_a_service_is_named_in_german():
    names = [Language("de").word("channel", name) for name in ("sftp hub pull", "queue NB", "as4 sending", "new")]
    assert names == ["SFTP hub, Abholen", "Warteschlange NB", "AS4-Versand", "new"]
