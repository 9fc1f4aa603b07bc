import pytest

from tests.handbook.samples import ACCOUNT, MGV, SEPTEMBER_2015, body, changed, line, ssqnot
from tests.support.gateways import party
from tests.support.messages import GAS_NB
from tests.support.opinions import sent

MARKET_AREA = party(MGV, "MGV", "gas")
SEND = '[replies]\nrejections = "send"\ngrace = "0s"\n'
KEY = f"{ACCOUNT}|{GAS_NB}"
ACCOUNTS = f"kind,id\ngrid_account,{KEY}\n"


def errors(gateway):
    (segments,) = sent(gateway, "APERAK")
    assert segments[1].startswith("BGM+313+")
    assert segments[5:7] == [f"NAD+MS+{MGV}::332", f"NAD+MR+{GAS_NB}::332"]
    return [segment for segment in segments if segment.startswith(("ERC", "FTX+ABO", "FTX+Z02"))]


async def test_the_mgv_confirms_receipt_and_queues_the_quantities(gateway):
    mgv = await gateway(MARKET_AREA, ACCOUNTS)
    (row,) = await mgv.receive(ssqnot(body(line(1, "ZY0:0"), line(2))))
    ((_, uci),) = sent(mgv)
    assert uci.endswith(f"+{GAS_NB}:502+{MGV}:502+7")
    (item,) = await mgv.drain(row["queue"])
    period = {"start": "2018-01-01T06:00:00+01:00", "end": "2018-02-01T06:00:00+01:00"}
    common = {"period": period, "metering": "SLP", "account": ACCOUNT}
    assert (item["message_type"], item["objects"]) == ("SSQNOT", [KEY])
    assert item["fields"] == {
        "period": period,
        "account": ACCOUNT,
        "grid_operator": GAS_NB,
        "quantities": [
            {"line": "1", "kind": "Mehrmenge", "kwh": 0, **common},
            {"line": "2", "kind": "Mindermenge", "kwh": 6782, **common},
        ],
    }


async def test_rlm_with_the_overviews_qualifier_and_the_examples_version(gateway):
    mgv = await gateway(MARKET_AREA, ACCOUNTS)
    segments = changed("NAD+MS", f"NAD+ZSO+{GAS_NB}::332", segments=body(pid=70096, period=SEPTEMBER_2015))
    (row,) = await mgv.receive(ssqnot(segments, "ORDRSP:D:07A:UN:DVGW18"))
    assert (row["outcome"], row["objects"], row["fields"]["quantities"][0]["metering"]) == ("routed", [KEY], "RLM")


async def test_another_operators_account_is_z24(gateway):
    mgv = await gateway(MARKET_AREA + SEND, f"kind,id\ngrid_account,{ACCOUNT}|9800000009999\n")
    (row,) = await mgv.receive(ssqnot())
    assert row["outcome"] == "rejected"
    assert errors(mgv) == ["ERC+Z24", f"FTX+ABO+++({ACCOUNT}, {GAS_NB})"]


async def test_an_account_that_turns_up_frees_the_right_message_only(gateway):
    mgv = await gateway(MARKET_AREA, "kind,id\ngrid_account,K|1\n")
    rows = await mgv.receive(ssqnot(), ssqnot(changed("STS")))
    assert [row["code"] for row in rows] == ["Z24", "Z29"]
    await mgv.objects(ACCOUNTS)
    await mgv.run()
    right, faulty = [await mgv.get(row) for row in rows]
    assert (right["outcome"], right["fields"]["account"], faulty["outcome"]) == ("routed", ACCOUNT, "unmatched")


async def test_a_313_is_held_until_released_and_names_every_error(gateway):
    mgv = await gateway(MARKET_AREA, ACCOUNTS)
    faulty = line(1, "ZY0:-5", "201502010500201501010500")
    (row,) = await mgv.receive(ssqnot(changed("NAD+ZSH", segments=body(faulty, pid=70096))))
    (held,) = await mgv.list("clearing")
    assert (row["outcome"], held["our_gap"], mgv.outbox("APERAK")) == ("unmatched", False, [])
    async with mgv.restarted("[inbox]", f"{SEND}[inbox]"):
        await mgv.run()
        assert (await mgv.get(row))["outcome"] == "rejected"
    assert errors(mgv) == [
        "ERC+Z41",
        "FTX+ABO+++201801010500201802010500",
        "FTX+Z02+++Gültigkeitszeitraum der Nachricht:DTM?+Z01?:201801010500201802010500?:719",
        "ERC+Z34",
        "FTX+ABO+++DTM?+2?:201502010500201501010500?:719",
        *("ERC+Z35", "FTX+ABO+++-5", "FTX+Z02+++Menge:QTY?+ZY0?:-5?:KWH"),
        *("ERC+Z39", "FTX+ABO+++A1G", "FTX+Z02+++Status:STS?+A1G?:?:332"),
        *("ERC+Z29", "FTX+Z02+++Netzkontonummer"),
    ]


async def test_a_syntax_error_is_answered_under_the_borrowed_type(gateway):
    mgv = await gateway(MARKET_AREA + SEND, ACCOUNTS)
    assert await mgv.receive(ssqnot(changed("DTM+137"))) == []
    ((_, _, ucm, _),) = sent(mgv)
    assert ucm == "UCM+M1+ORDRSP:D:07A:UN:DVGW17+4"


@pytest.mark.parametrize("period", ["000101010000201802010500", "201801010500999912312359"])
async def test_a_period_at_the_calendars_edge_is_decided(gateway, period):
    mgv = await gateway(MARKET_AREA, ACCOUNTS)
    (row,) = await mgv.receive(ssqnot(body(period=period)))
    assert row["outcome"] == "routed"


@pytest.mark.parametrize(("quantity", "ack"), [("ZY2:5", "accepted"), ("ZY2:0.5", "refused")])
async def test_a_grid_operator_submits_one_and_learns_what_became_of_it(gateway, quantity, ack):
    grid, mgv = await gateway(party(GAS_NB, "NB", "gas"), None), await gateway(MARKET_AREA + SEND, ACCOUNTS)
    content = ssqnot(body(line(1, quantity)))
    (row,) = await grid.submit(content)
    assert (row["outcome"], row["ack"], row["fields"]["account"]) == ("recorded", "awaited", ACCOUNT)
    assert grid.outbox("SSQNOT") == [content.decode("latin-1")]
    await mgv.receive(content)
    await grid.receive(*(text.encode("latin-1") for text in mgv.outbox("CONTRL") + mgv.outbox("APERAK")))
    assert (await grid.get(row))["ack"] == ack
