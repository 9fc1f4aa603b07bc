"""Which earlier transaction a reference finds."""

import pytest

from gateway.routing.decision import link
from tests.routing.world import OTHER, World, change, formula, mscons, order, outcome, report, row, simple, status
from tests.support.messages import MALO, MALO2, message, vorgang

REQUEST, ANSWER = change(55001, number="N1"), change(55002, refers="N1")


@pytest.mark.parametrize(
    ("whose", "earlier", "ends"),
    [
        ("our", REQUEST, {"partner": OTHER}),
        ("our", REQUEST, {"local": OTHER}),
        ("their", REQUEST, {}),
        ("our", order(17102, document="N1"), {}),
        ("our", message("UTILMD", "E01", body=vorgang(55001), document="N1"), {}),
    ],
    ids=["third party", "another party of ours", "wrong direction", "wrong type", "document number"],
)
def test_the_number_alone_is_no_match(whose, earlier, ends):
    world = World("NB>LF")
    world.remember(whose, earlier, **ends)
    assert outcome(world.receive(ANSWER)) == "Z33"


@pytest.mark.parametrize(
    ("content", "meant", "other"),
    [
        (ANSWER, ("our", REQUEST), ("their", REQUEST)),
        (change(55007, refers="N1"), ("their", REQUEST), ("our", REQUEST)),
        (report(23008, "TN:N1"), ("their", report(23004, number="N1")), ("our", report(23001, number="N1"))),
        (order(17008, "ACW:N1"), ("their", order(17007, document="N1")), ("our", mscons(13027, document="N1"))),
        (
            order(17122, "ACW:N1", more=["LIN+1", "FTX+Z08"]),
            ("our", formula(document="N1")),
            ("our", mscons(13025, document="N1")),
        ),
        (status(21047, "ACW:N1"), ("our", REQUEST), ("our", mscons(13025, document="N1"))),
        (
            simple("ORDCHG", 39001, "ON:N1", "TN:1", code="Z52"),
            ("their", status(21040, document="N1")),
            ("our", status(21039, document="N1")),
        ),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_use_case_decides_between_equal_numbers(content, meant, other, step):
    world = World(">")
    remembered = [world.remember(*each) for each in [meant, other][::step]][::step]
    assert world.receive(content).earlier == remembered[:1]


def test_a_number_that_was_used_twice_means_the_later_transaction():
    world = World("NB>LF")
    world.remember("our", REQUEST)
    assert [world.remember("our", REQUEST)] == world.receive(ANSWER).earlier


def test_each_entry_of_a_list_can_be_referred_to():
    world = World("NB>LF")
    entries = [*vorgang(55065, "N0"), *vorgang(55065, "N1")]
    earlier = world.remember("our", message("UTILMD", "Z05", body=["IDE+Z01+L1", "RFF+Z13:55065", *entries]))
    assert world.receive(ANSWER).earlier == [earlier]


def test_each_invoice_of_a_remittance_advice_is_resolved_on_its_own():
    def advice(*numbers):
        return simple("REMADV", 33001, body=[f"DOC+380+{number}" for number in numbers])

    world = World("LF>NB")
    invoices = [world.remember("our", simple("INVOIC", 31002, document=number)) for number in ("I1", "I2")]
    assert world.receive(advice("I1", "I2", "I1")).earlier == invoices
    decision = world.receive(advice("I3", "I1", "I4"))
    assert [(f.code, f.values) for f in decision.findings] == [("Z33", ("I3",)), ("Z33", ("I4",))]


def test_only_the_whole_tuple_matches_and_the_whole_tuple_is_reported():
    world = World("LF>MSB")
    world.remember("our", status(21043, number=1, document="N1"))
    world.remember("our", status(21043, number=2, document="N2"))
    assert world.receive(simple("ORDERS", 17128, "Z42:N1", "Z43:2")).findings[0].values == ("(N1, 2)",)


def test_an_answer_without_a_known_object_takes_that_of_its_request():
    world = World("NB>LF", row())
    world.remember("our", REQUEST, objects=[MALO2])
    assert world.receive(change(55002, refers="N1", location=None)).objects == [MALO2]
    assert world.receive(ANSWER).objects == [MALO]


def test_our_own_answer_is_linked_to_their_request():
    world = World("LF>NB", row())
    parties = world.parties("out")
    facts = world.facts(ANSWER, parties)
    assert link(facts, parties, world.known(facts)).code == "Z33"
    request = world.remember("their", REQUEST)
    decision = link(facts, parties, world.known(facts))
    assert (decision.findings, decision.earlier, decision.objects) == ([], [request], [MALO])
