"""The running count of items agrees with the items themselves."""

from collections import Counter

from gateway.store.database import migrations
from gateway.views.status import ITEM_STATES, status_of
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, MALO2, NB, registration, values


async def counted(gateway, party):
    queues = (await status_of(gateway.context, [party]))["queues"]
    found = Counter({(name, state): queue[state] for name, queue in queues.items() for state in ITEM_STATES})
    assert found == Counter((item["queue"], item["state"]) for item in await gateway.list("items", party=party))
    return found.total()


async def test_through_the_life_of_items(gateway):
    both = await gateway(f"{GRID}{SUPPLIER}[queue.NB]\nattempts = 1")
    await both.receive(registration(), registration(), registration(location=MALO2), values(receiver=LF))
    assert (await counted(both, NB), await counted(both, LF)) == (3, 1)
    first, second = await both.queue("NB").lease(10)
    await both.queue("NB").fail([first["lease"]], "broken")
    assert await counted(both, NB) == 3
    await both.queue("NB").acknowledge([second["lease"]] * 2)
    await both.queue("NB").revive(None, "test", drop=True)
    assert await counted(both, NB) == 1
    await both.drain("NB")
    assert (await counted(both, NB), await counted(both, LF)) == (0, 1)


async def test_the_migration_counts_what_is_there(gateway):
    grid = await gateway()
    await grid.receive(registration(), values())
    async with grid.context.database.write() as session:
        for statement in ["DROP TABLE item_counts", *migrations()[5]]:
            await session.execute(statement)
    assert await counted(grid, NB) == 2
