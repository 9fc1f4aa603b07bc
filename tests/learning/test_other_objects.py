"""What is learnt beside supplies: meter operators, MaBiS points, definitions, and ordered configurations."""

import pytest

from tests.due_values.deliveries import mscons, time
from tests.learning.traffic import START, outcomes, step
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, MALO2, MELO, MSB, NB, interchange, message, utilmd, values, vorgang

POINT, BIKO, NEW_MSB = f"DE{'7' * 31}", "9900000007073", "9900000008089"


def mabis(pid, sender, receiver, number=None, refers=None, status=()):
    before = [time(158, START), *status]
    return interchange(sender, receiver, utilmd(vorgang(pid, number, POINT, refers, before, "Z15"), code="Z07"))


async def test_a_confirmed_meter_operator_may_send_values(gateway):
    grid = await gateway(GRID, f"kind,id,assigned\nmelo,{MELO},{NB} {MSB}\n")

    async def profile(day):
        period = {"start": f"{day}2300", "end": f"{day + 1}2300"}
        return outcomes(await grid.receive(values(MELO, NEW_MSB, pid=13018, **period)))

    await grid.receive(step(55042, NEW_MSB, NB, "M1", dates=[(76, START)], malo=None, melo=MELO))
    await grid.submit(step(55043, NB, NEW_MSB, refers="M1", dates=[(76, START)], malo=None, melo=MELO))
    assert [await profile(20270110), await profile(20270210)] == [["Z17"], ["routed"]]


async def test_an_activated_point_gets_its_time_series(gateway):
    supplier = await gateway(SUPPLIER, f"kind,id\nmabis_zp,DE{'8' * 31}\n")
    body = [f"LOC+172+{POINT}", "DTM+492:202702:610", "LIN+1", "PIA+5+1-1?:1.29.0:SRW", "QTY+79:1"]
    (series,) = await supplier.receive(mscons(13003, "BK", body, sender=NB, receiver=LF))
    assert series["outcome"] == "unmatched"
    await supplier.receive(mabis(55062, NB, LF))
    assert (await supplier.get(series))["objects"] == [POINT]


@pytest.mark.parametrize(("code", "states"), [("A12", {"in_force"}), ("A01", {"taken_back"})])
async def test_the_code_tells_whether_an_answer_to_an_activation_agrees(gateway, code, states):
    grid = await gateway(GRID, f"kind,id\nmalo,{MALO2}\n")
    await grid.submit(mabis(55062, NB, BIKO, "Z1"))
    await grid.receive(mabis(55064, BIKO, NB, refers="Z1", status=[f"STS+E01++{code}:E_0020"]))
    assert {row["state"] for row in await grid.list("lessons", object=POINT)} == states


async def test_an_overview_announces_its_definitions(gateway):
    supplier = await gateway(SUPPLIER, "kind,id\ndefinition,ZZ\n")

    def utilts(*body):
        return interchange(NB, LF, message("UTILTS", "Z59", body=["IDE+24+1", *body]))

    (rolled_out,) = await supplier.receive(utilts("LOC+Z09+HT", time("Z34", START), "RFF+Z13:25005"))
    assert rolled_out["outcome"] == "unmatched"
    await supplier.receive(utilts(time(157, START), "RFF+Z13:25004", "SEQ+Z42", "CCI+Z39++HT"))
    assert (await supplier.get(rolled_out))["outcome"] == "routed"


async def test_data_that_follows_an_order_is_about_the_location_of_that_order(gateway):
    grid = await gateway(GRID, f"kind,id\nmelo,{MELO}\n")
    order = message("ORDERS", "Z73", ["RFF+Z13:17130"], ["NAD+DP", f"LOC+172+{MELO}", "UNS+S"], "O1")
    await grid.submit(interchange(NB, MSB, order))
    answer = message("IFTSTA", "Z73", body=["CNI+1", "STS+Z32+Z33", "RFF+Z13:21043", "RFF+AGI:O1"], document="I1")
    data = ["RFF+Z42:I1", "RFF+Z43:1", "RFF+Z49::1", time("Z25", START), "SEQ+Z20+1", "RFF+AGK:K7"]
    rows = await grid.receive(interchange(MSB, NB, answer), step(55553, MSB, NB, malo=None, after=data, status="ZY9"))
    assert outcomes(rows) == ["routed", "routed"]
    async with grid.context.database.read() as session:
        assert await session.value("SELECT parent FROM lessons WHERE id = 'K7'") == MELO
