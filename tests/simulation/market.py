"""Two gateways, each with a party for every role and sector, and the post between them."""

import re
from collections import defaultdict
from contextlib import AsyncExitStack

from gateway.market import ROLES
from gateway.pipeline.runtime.context import open_context
from gateway.routing.facts import Finding
from tests.simulation.scripts import Party
from tests.support.gateways import Gateway, partner, party
from tests.support.messages import interchange

PARTIES = [Party(side, role, sector) for side in (0, 1) for role in ROLES for sector in ("strom", "gas")]
#: All items share a queue, whose handler acknowledges. Its rejections leave at once; all others wait.
_SETTINGS = (
    '[[route]]\nsector = ["strom", "gas"]\nqueue = "all"\n[queue.all]\nacknowledge = "handler"\n'
    '[replies]\nrejections = "send"\ngrace = "30m"\n'
    # The clock stands still, so each run would look at all files that were ever taken and held.
    '[inbox]\nsettle = "0s"\nhold = "0s"\n'
)


class Side(Gateway):
    """One gateway. It keeps the events that its handlers get."""

    def __init__(self, root, side, clock, config=""):
        own = "".join(party(each.id, each.role, each.sector) for each in PARTIES if each.side == side)
        others = "".join(partner(each.id, each.role) for each in PARTIES if each.side != side)
        super().__init__(root, own + others + _SETTINGS + config)
        self.clock, self.stack, self.events = clock, AsyncExitStack(), []

    async def restart(self):
        await self.stack.aclose()
        self.context = await self.stack.enter_async_context(open_context(self.home, clock=self.clock))

    async def work(self, unwanted=()):
        """Take what has come, and let the handlers take it too. They reject the documents in `unwanted`, once."""
        await self.run()
        for name in ("all", *ROLES):
            queue = self.queue(name)
            while items := await queue.lease(1000):
                self.events += [item for item in items if item["kind"] == "event"]
                for item in [item for item in items if item.get("document") in unwanted]:
                    await queue.reject(item["lease"], Finding.stated("Z29", "Name fehlt", segment="NAD"), "handler")
                    items.remove(item)
                await queue.acknowledge([item["lease"] for item in items])
        await self.run()

    def collect(self):
        """Empty the outbox."""
        paths = sorted(self.home.outbox.glob("9*/*"), key=lambda path: path.stat().st_mtime_ns)
        contents = [path.read_bytes() for path in paths]
        for path in paths:
            path.unlink()
        return contents


def interchanges(messages):
    """One interchange for each sender, receiver and type. Each message is (its turn, its content)."""
    bundles = defaultdict(list)
    for turn, content in messages:
        bundles[turn.sender, turn.receiver, turn.kind].append(content)
    return [(a, interchange(a.id, b.id, *contents, application="VL")) for (a, b, _), contents in bundles.items()]


def garbled(content):
    """With a syntax error, as if a converter on the way had made it."""
    return re.sub(rb"'UNT\+[0-9]+", b"'UNT+1", content, count=1)
