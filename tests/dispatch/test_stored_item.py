import dataclasses
import json
import pickle

import pytest

from gateway.dispatch.stored_item import StoredItem
from gateway.handlers import Item
from tests.support.messages import registration, values


@pytest.mark.sqlite
async def test_it_is_the_item_that_the_json_gives(gateway):
    grid = await gateway()
    await grid.receive(registration("V?+1"), values())
    for _ in range(2):
        (leased,) = await grid.queue("NB").lease_stored(1, 0, None, None, with_chains=False)
        await grid.queue("NB").acknowledge([leased.lease])
        unpacked = leased.unpack()
        whole = Item.from_json(json.loads(unpacked.json()))
        lazy = StoredItem.from_text(json.loads(json.dumps(unpacked.fields)), unpacked.text.decode())
        for wanted in (("LOC",), ("DTM", "137"), ("DTM", None, "SG10"), ("IDE", "24", "SG4"), ("LO",)):
            assert lazy.find(*wanted) == whole.find(*wanted)
        assert not {"segments", "data"} & vars(lazy).keys()
        assert json.dumps(lazy.data) == json.dumps(whole.data) and lazy.content == whole.content
        assert pickle.loads(pickle.dumps(lazy)) == whole
        assert dataclasses.asdict(dataclasses.replace(lazy, attempt=1)) == dataclasses.asdict(whole)
