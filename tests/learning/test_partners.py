"""What partners say of themselves."""

from gateway.views.agenda import partners_of
from tests.learning.traffic import partin
from tests.support.gateways import GRID, partner, until
from tests.support.messages import LF, registration


async def test_the_partin_that_holds_today_names_the_partner(gateway, clock):
    grid = await gateway()
    first, _ = await grid.receive(partin("Alt GmbH"), partin("Neu GmbH", "2027-01-01"))
    (row,) = await partners_of(grid.context, ())
    assert (row["name"], row["role"], row["learnt_from"]) == ("Alt GmbH", "LF", first["id"])
    contact = {"subject": "Z13", "name": "Team Wechsel", "email": "wechsel@example.org", "phone": "+49300000000"}
    assert row["contacts"] == [contact | {"fax": "", "mobile": ""}]
    clock.set("2027-01-02")
    assert (await partners_of(grid.context, ()))[0]["name"] == "Neu GmbH"


async def test_the_configuration_wins(gateway):
    grid = await gateway(GRID + partner(LF, "MSB") + 'name = "Our name"\n')
    await grid.receive(partin("Their name", pid=37002))
    (row,) = await partners_of(grid.context, ())
    assert (row["name"], row["role"], len(row["contacts"])) == ("Our name", "MSB", 1)


async def test_a_learnt_role_causes_no_rejection(gateway):
    grid = await gateway()
    await grid.receive(partin("Messung GmbH", pid=37013), partin("Messung GmbH", pid=37002))
    assert (await partners_of(grid.context, ()))[0]["role"] == "MSB"
    assert [row["outcome"] for row in await grid.receive(registration())] == ["routed"]


def test_the_api_and_the_command_list_them(daemon):
    grid = daemon(objects=None).start()
    grid.drop(partin("<b>Strom</b> GmbH"))
    (row,) = until(lambda: [row for row in grid.api("partners")["items"] if row["name"]])
    assert row["name"] == "<b>Strom</b> GmbH" and row["name"] in grid.command("partners").stdout
