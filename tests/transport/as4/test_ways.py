"""Which way a file takes: an answer to an AS4 sender leaves by AS4, or waits."""

import pytest

from gateway.as4 import ebms, pki
from gateway.config import Config
from gateway.store import as4_partners
from gateway.store.database import migrations
from gateway.views.agenda import partners_of
from tests.support.gateways import party
from tests.support.messages import MSB, NB, registration
from tests.transport.as4.market import mp_id, own, write_keys
from tests.transport.as4.stations import CA, PURPOSES

ONE = mp_id(1)
FOLDER = 'certificates = "partners"\n'


async def fates(gateway):
    return [(row["state"], row["channel"]) for row in await gateway.list("outbound")]


async def receive(grid, market, partner=ONE, **options):
    async with grid.listening() as url:
        await market.send(partner, url, **options)
    await grid.run()


async def test_an_answer_waits_visibly_until_there_is_a_certificate(utility, market):
    grid, certificate = await utility(), market.join(ONE)
    await receive(grid, market)
    for _ in range(3):
        await grid.run()
    (row,) = await grid.list("outbound")
    assert row["state"] == "pending" and row["error"].startswith(f"waits for a certificate of {ONE}: set certificates")
    assert grid.outbox() == [] and (await grid.status())["outbound"]["waiting"] == 1
    assert [(row["transport"], row["waiting"]) for row in await partners_of(grid.context, ())] == [("as4", 1)]

    (grid.root / "partners" / "any name.PEM").write_bytes(pki.pem(certificate))
    async with grid.restarted("[as4]\n", f"[as4]\n{FOLDER}"):
        await grid.run()
        assert await fates(grid) == [("sent", "as4")]
    assert b"APERAK" in market.taken[ONE][0][2]


async def test_an_upgrade_remembers_who_has_sent_by_as4(utility, market):
    grid = await utility()
    for partner, options in {ONE: {}, mp_id(2): {"content": b"ping", "purpose": ebms.TEST}}.items():
        market.join(partner)
        await receive(grid, market, partner, **options)
    (step,) = [each for script in migrations() for each in script if "INSERT INTO as4_partners" in each]
    async with grid.context.database.write() as session:
        await session.execute("DELETE FROM as4_partners")
        await session.execute(step)
        assert await as4_partners.users(session) == {ONE}


@pytest.mark.sqlite
async def test_the_operator_may_choose_the_folder_and_then_no_switch_is_confirmed(utility, market):
    grid = await utility(f'{FOLDER}[[partner]]\nid = "{ONE}"\nfolder = true')
    (grid.root / "partners" / "one.pem").write_bytes(pki.pem(market.join(ONE)))
    await receive(grid, market)
    await receive(grid, market, purpose=ebms.REQUEST_SWITCH)
    assert await fates(grid) == [("sent", "folder")] and len(grid.outbox("APERAK")) == 1 and not market.requests


def test_the_folder_goes_with_no_other_transport():
    tables = {
        "party": [{"id": NB, "role": "NB", "sector": "strom"}],
        "partner": [{"id": ONE, "folder": True, "as4": {}}],
    }
    with pytest.raises(ValueError, match="folder = true goes with neither"):
        Config.model_validate(tables)


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("settings", "channel"), [("", "folder"), (FOLDER, "as4"), (f'{FOLDER}default_transport = "folder"', "folder")]
)
async def test_a_partner_that_has_only_pinged_takes_the_default_way(utility, market, settings, channel):
    grid = await utility(settings)
    (grid.root / "partners" / "one.pem").write_bytes(pki.pem(market.join(ONE)))
    await receive(grid, market, content=b"ping", purpose=ebms.TEST)
    await grid.submit(registration(sender=NB, receiver=ONE))
    assert await fates(grid) == [("sent", channel)]


async def test_a_path_switch_is_confirmed_once_there_is_a_certificate(utility, market):
    grid, certificate = await utility(f'{FOLDER}default_transport = "folder"'), market.join(ONE)
    await receive(grid, market, purpose=ebms.REQUEST_SWITCH)
    assert not market.requests
    (grid.root / "partners" / "one.pem").write_bytes(pki.pem(certificate))
    await grid.submit(registration(sender=NB, receiver=ONE))
    await grid.run()
    assert sorted(message.purpose for message in market.requests) == sorted([ebms.EDIFACT, ebms.CONFIRM_SWITCH])


@pytest.mark.parametrize("keys", ["none", "expired"])
async def test_a_party_that_cannot_use_as4_holds_up_no_other(utility, market, clock, keys):
    grid = await utility(FOLDER, (party(MSB, "MSB") if keys == "none" else own(MSB, "MSB")) + own())
    expired = pki.Options(not_after=clock() - 60)
    write_keys(grid.root, MSB, **{purpose: CA.leaf(MSB, purpose, options=expired) for purpose in PURPOSES})
    (grid.root / "partners" / "one.pem").write_bytes(pki.pem(market.join(ONE)))
    await grid.submit(registration(sender=MSB, receiver=ONE))
    await receive(grid, market)
    first, second = await grid.list("outbound")
    assert (second["state"], second["channel"]) == ("sent", "as4")
    if keys == "none":
        assert (first["state"], first["channel"]) == ("sent", "folder")
    else:
        assert first["state"] == "pending" and f"{MSB} has no valid signing certificate" in first["error"]
