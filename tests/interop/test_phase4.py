"""A real daemon (the grid operator) and real phase4 (the supplier), by mutual TLS on loopback: `make interop`."""

import base64
import os
import re
from contextlib import closing
from datetime import UTC, datetime, timedelta
from shutil import copy

import pytest
from lxml import etree

from tests.interop.peer import PeerFailure, Phase4, address_of, daemon_for, replaying
from tests.support.gateways import cli, until
from tests.support.messages import (
    LF,
    LF2,
    NB,
    confirmation,
    dtm,
    fresh,
    interchange,
    load_profile,
    registration,
    utilmd,
    vorgang,
)
from tests.support.servers import Tinyproxy

pytestmark = [pytest.mark.interop, pytest.mark.xdist_group("phase4")]

UMLAUTS = "FTX+ACB+++Größe ÄÖÜ äöü é"
#: Java's optimising compiler costs more than it saves in so short a run.
SHORT_LIVED = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")


@pytest.fixture(scope="module")
def homes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    cli("as4", "test-pki", folder, "--party", f"{NB}:NB:strom", "--party", f"{LF}:LF:strom")
    return folder


@pytest.fixture(scope="module")
def phase4(homes):
    with Phase4(homes / LF / "config" / "pki", homes / "phase4", SHORT_LIVED) as peer:
        yield peer


@pytest.fixture
def start(homes, phase4, tmp_path):
    """Starts a daemon. The path chooses how phase4 behaves towards it."""
    made = []

    def start_daemon(path="/as4", **options):
        phase4.take()
        made.append(daemon_for(homes / NB, tmp_path / fresh("home"), phase4.url + path, fork=True, **options))
        return made[-1].start()

    yield start_daemon
    for each in made:
        each.stop()
        phase4.forget(each)


@pytest.fixture
def ours(start):
    return start()


def receive(daemon, phase4, content=None, **options):
    """Has phase4 send, and returns the daemon's record of the message."""
    signal = phase4.send(address_of(daemon), content, **options)
    assert (signal["errors"], signal["signer"]) == ([], NB)
    (row,) = [row for row in daemon.list("as4") if row["message_id"] == signal["refers_to"]]
    return row


def submit(daemon, *contents):
    """Returns once the daemon has verified a receipt for each."""
    expected = len(daemon.list("outbound")) + len(contents)
    for content in contents:
        daemon.drop(content, folder="outbox/submit")

    def all_sent():
        rows = daemon.list("outbound")
        assert not [row["error"] for row in rows if row["error"]]
        return sum(row["state"] == "sent" for row in rows) >= expected

    until(all_sent, 120)


def failure_of(daemon, text):
    return until(lambda: [row for row in daemon.list("outbound") if text in (row["error"] or "")])[0]


def stored(daemon, row):
    return daemon.api(f"files/{row['file_id']}/content")


def evidence(daemon, row, part="envelope"):
    return etree.fromstring(daemon.api(f"as4/{row['id']}/{part}"))


def with_umlauts(sender, receiver):
    return interchange(sender, receiver, utilmd(vorgang(55001 if sender == LF else 55002, before=[UMLAUTS])))


def megabytes(sender, receiver):
    times = [f"{datetime(2026, 12, 1, tzinfo=UTC) + timedelta(minutes=15 * n):%Y%m%d%H%M}" for n in range(301)]
    identifier, segments = load_profile(start=times[0], end=times[-1])
    body = segments[:-3]
    for n in range(300):
        body += [f"QTY+220:{n * n * 7919 % 900_000 + 100_000}.5", dtm(163, times[n]), dtm(164, times[n + 1])]
    content = interchange(sender, receiver, *[(identifier, body)] * 200, application="TL")
    assert len(content) > 4_000_000
    return content


@pytest.mark.parametrize("make", [with_umlauts, megabytes])
def test_edifact_from_phase4_is_stored_byte_for_byte(ours, phase4, make):
    content = make(LF, NB)
    assert stored(ours, receive(ours, phase4, content)) == content
    assert {row["sender"] for row in ours.list("transactions")} == {LF}


@pytest.mark.parametrize("make", [with_umlauts, megabytes])
def test_edifact_reaches_phase4_byte_for_byte(ours, phase4, make):
    content = make(NB, LF)
    submit(ours, content)
    (message,) = phase4.take()
    assert (message["purpose"], message["content"]) == ("edifact", content)
    (row,) = ours.list("as4")
    assert evidence(ours, row, "receipt").findtext(".//{*}RefToMessageId") == message["id"]


def test_phase4_reads_the_part_properties(ours, phase4):
    submit(ours, interchange(NB, LF, load_profile(), reference="REF4711", application="TL"))
    assert phase4.take()[0]["properties"] == {
        "MimeType": "application/octet-stream",
        "CompressionType": "application/gzip",
        "BDEWDocumentType": "MSCONS",
        "BDEWDocumentDate": "2026-12-21",
        "BDEWDocumentNo": "REF4711",
        "BDEWApplicationReference": "TL",
    }


def test_the_aperak_comes_back(ours, phase4):
    receive(ours, phase4, registration(reference="ASKED1"))
    (answer,) = until(phase4.take)
    assert answer["properties"]["BDEWDocumentType"] == "APERAK"
    assert b"RFF+ACE:ASKED1'" in answer["content"]
    until(lambda: [row["state"] for row in ours.list("outbound")] == ["sent"])
    assert [row["outcome"] for row in ours.list("transactions")] == ["routed"]


def test_phase4s_test_message_gets_a_receipt_and_goes_no_further(ours, phase4):
    assert receive(ours, phase4, registration(), purpose="test")["purpose"] == "test"
    assert ours.list("files") == ours.list("items") == []


def test_ping(ours, phase4):
    assert "valid receipt" in ours.command("as4", "ping", LF).stdout
    assert [message["purpose"] for message in phase4.take()] == ["test"]


@pytest.mark.parametrize("form", [{}, {"plain_soap": True}, {"content": b"discarded"}], ids=["mime", "soap", "payload"])
def test_phase4s_path_switch_is_confirmed(ours, phase4, form):
    receive(ours, phase4, purpose="requestSwitch", **form)
    assert [message["purpose"] for message in until(phase4.take)] == ["confirmSwitch"]
    until(lambda: all(row["receipt_at"] for row in ours.list("as4")))
    assert ours.list("files") == []


def test_our_path_switch_and_phase4s_confirmation(ours, phase4):
    ours.command("as4", "switch", LF)
    assert [message["purpose"] for message in phase4.take()] == ["requestSwitch"]
    assert receive(ours, phase4, purpose="confirmSwitch")["purpose"] == "confirmSwitch"


@pytest.mark.parametrize(("kdf", "algorithm_id"), [("profile", ""), ("wss4j", "0000")])
@pytest.mark.parametrize(("key_identifier", "element"), [("x509ski", "X509SKI"), ("reference", "KeyIdentifier")])
def test_each_form_of_key_derivation_and_identifier_is_read(ours, phase4, kdf, algorithm_id, key_identifier, element):
    content = registration()
    row = receive(ours, phase4, content, kdf=kdf, key_identifier=key_identifier)
    envelope = evidence(ours, row)
    assert envelope.find(".//{*}ConcatKDFParams").get("AlgorithmID", "") == algorithm_id
    assert envelope.findtext(f".//{{*}}RecipientKeyInfo//{{*}}{element}")
    assert stored(ours, row) == content


def test_phase4_with_all_its_rules_takes_the_key_by_reference(start, phase4):
    content = confirmation("V1")
    submit(start("/strict", key_identifier="reference"), content)
    assert [message["content"] for message in phase4.take()] == [content]


def test_phase4s_error_signal_shows_and_nothing_counts_as_sent(start, phase4):
    ours = start("/strict", key_identifier="x509ski")
    ours.drop(confirmation("V1"), folder="outbox/submit")
    assert failure_of(ours, "EBMS:0102")["sent_at"] is None
    assert "R5426" in phase4.log_file.read_text()
    assert phase4.take() == []


def test_a_lost_receipt_delivers_once_and_is_settled_by_phase4s_contrl(start, phase4):
    ours = start("/lose-receipts")
    contents = [interchange(NB, LF, load_profile(), reference=name, application="TL") for name in ("LOST1", "LOST2")]
    for count, content in enumerate(contents, 1):
        ours.drop(content, folder="outbox/submit")
        until(lambda count=count: len(ours.list("outbound", "state=unknown")) == count)
    assert "duplicate" in ours.list("outbound")[0]["error"] and ours.status()["outbound"]["unknown"] == 2
    receive(ours, phase4, interchange(LF, NB, ("CONTRL:D:3:UN:2.0b", [f"UCI+LOST2+{NB}:500+{LF}:500+7"])))
    until(lambda: [row["state"] for row in ours.list("outbound")] == ["unknown", "sent"])
    assert [message["content"] for message in phase4.take()] == contents


def test_phase4_is_answered_without_an_entry_and_through_a_proxy(homes, phase4, tmp_path):
    """Its certificate comes while the daemon runs, and its address too, as phase4 chooses its port itself."""
    ours = daemon_for(homes / NB, tmp_path / "home", None)
    (ours.root / "partners").mkdir()
    with closing(Tinyproxy(tmp_path / "proxy").start()) as proxy:
        config = ours.home.config_file.read_text().replace("[as4]\n", '[as4]\ncertificates = "partners"\n')
        config = re.sub(r"\[\[partner]][^[]*", "", config) + proxy.config
        ours.home.config_file.write_text(config)
        phase4.take()
        ours.start()
        try:
            receive(ours, phase4, registration(reference="ASKED2"))
            assert failure_of(ours, "waits for a certificate") and ours.outbox() == []
            ours.home.config_file.write_text(f'{config}[[partner]]\nid = "{LF}"\nas4.url = "{phase4.url}/as4"\n')
            copy(ours.root / "config" / "pki" / f"{LF}.pem", ours.root / "partners")
            (answer,) = until(phase4.take)
        finally:
            ours.stop()
        assert b"RFF+ACE:ASKED2'" in answer["content"]
        assert proxy.requests() == [f"CONNECT {phase4.url.removeprefix('https://')}"]


@pytest.mark.parametrize(
    ("sender", "options", "code"),
    [(LF2, {}, "EBMS:0003"), (LF, {"encrypt_for": "encryption"}, "EBMS:0102")],
    ids=["another sender in UNB", "encrypted for another key"],
)
def test_phase4_reads_our_signed_error(ours, phase4, sender, options, code):
    signal = phase4.send(address_of(ours), registration(sender=sender), id="refused@phase4", **options)
    assert signal == {"errors": [code], "signer": NB, "refers_to": "refused@phase4"}
    assert ours.list("files") == []


def test_a_retry_that_phase4_builds_anew_gets_a_receipt_that_it_accepts(ours, phase4):
    content = registration()
    for _ in range(2):
        receive(ours, phase4, content, id="twice@phase4")
    assert len(ours.list("files")) == 1


def test_the_driver_notices_a_receipt_with_other_digests(ours, phase4):
    """A receipt of ours is served again, for a message that it does not fit."""
    row = receive(ours, phase4, registration(), id="replayed@phase4")
    receipt = ours.api(f"as4/{row['id']}/receipt")
    with replaying(receipt, ours.root / "config" / "pki") as url, pytest.raises(PeerFailure, match="DSig reference"):
        phase4.send(url, registration(), id="replayed@phase4")


def is_short(document):
    value = base64.b64decode(document.findtext(".//{*}SignatureValue"))
    assert len(value) == 64
    return 0 in (value[0], value[32])


@pytest.mark.timeout(900)
def test_signatures_with_a_short_r_or_s_pass_both_ways(ours, phase4):
    """One signature in 85 has one. Each registration and its APERAK make one signature of each of the four kinds.

    `make interop` goes on until each kind was short. Other runs end once each side has made and verified a short one.
    """
    phase4s, our_own = {("in", "envelope"), ("out", "receipt")}, {("out", "envelope"), ("in", "receipt")}
    wanted = [{kind} for kind in phase4s | our_own] if os.environ.get("INTEROP_CAMPAIGN") else [phase4s, our_own]
    met, seen = set(), 0
    for total in range(10, 2001, 10):
        for _ in range(10):
            assert phase4.send(address_of(ours), registration())["errors"] == []
        until(lambda total=total: sum(bool(row["receipt_at"]) for row in ours.list("as4")) == 2 * total, 60)
        rows = ours.list("as4")
        parts = [(row, part) for row in rows[seen:] for part in ("envelope", "receipt")]
        met |= {(row["direction"], part) for row, part in parts if is_short(evidence(ours, row, part))}
        seen = len(rows)
        if all(kinds & met for kinds in wanted):
            break
    assert all(kinds & met for kinds in wanted)
    assert len(phase4.take()) == total
