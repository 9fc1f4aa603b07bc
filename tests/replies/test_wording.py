import re

import pytest

from gateway.explanations import Sentence
from gateway.explanations.catalogue import catalogue
from gateway.pipeline.correlation.clearing import Action, act
from gateway.replies.wording import partner_text
from tests.support.gateways import GRID
from tests.support.messages import MALO, UNKNOWN_MALO, values

pytestmark = pytest.mark.sqlite

SEND = '[replies]\nrejections = "send"\ngrace = "0s"\n'


async def test_a_rejection_that_leaves_by_itself_is_plain_german(gateway):
    grid = await gateway(GRID + SEND)
    await grid.receive(values(UNKNOWN_MALO), values(obis="1-1?:2.29.0"))
    assert re.findall(r"FTX\+AAO\+\+\+(.*?)'", "".join(grid.outbox("APERAK"))) == [
        f"Die ID {UNKNOWN_MALO} ist uns nicht bekannt.",
        f"Die OBIS-Kennzahl 1-1?:2.29.0 ist uns an {MALO} vom 20.12.2026 00?:00 bis 21.12.2026 00?:00 nicht bekannt.",
    ]


async def test_a_gap_in_our_own_data_is_not_told_to_the_partner(gateway):
    grid = await gateway(objects=None)
    (row,) = await grid.receive(values(UNKNOWN_MALO))
    await act(grid.context, [row["id"]], Action("reject", "clerk", "for the audit list only"))
    await grid.run()
    assert f"FTX+AAO+++Die ID {UNKNOWN_MALO} ist uns nicht bekannt.'" in grid.outbox("APERAK")[0]


def test_each_text_for_partners_stands_for_a_step_and_needs_no_other_arguments():
    twins = {key.removeprefix("to_partner."): row for key, row in catalogue().items() if key.startswith("to_partner.")}
    for key, row in twins.items():
        assert set(re.findall(r"{\w+", row["de"])) <= set(re.findall(r"{\w+", catalogue()[key]["en"])), key
        assert not re.search("Tupel|Stammdaten|Anwendungsübersicht|{tuple|{where", row["de"]), key


def test_what_latin_1_lacks_is_replaced():
    assert partner_text("„Ja“ –\n5 €") == '"Ja" - 5 EUR'
    assert (
        partner_text(Sentence("rule.unknown_pid", pid="99999"))
        == "Den Prüfidentifikator 99999 können wir nicht verarbeiten."
    )
