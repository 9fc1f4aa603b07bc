"""Those around the gateway: our handler, the partners' systems, and a clerk."""

from collections.abc import Iterator
from random import Random

from gateway.demo import market
from gateway.demo.market import FIRMS
from gateway.demo.messages import File, Writer
from gateway.dispatch.queues import Queue
from gateway.pipeline.correlation.clearing import Action, act
from gateway.pipeline.runtime.context import Context
from gateway.store.listing import Page
from gateway.views.lists import View, list_all, list_page

CLERK = "demo-sachbearbeitung"
_CONFIRMATIONS = {"55001": "55002", "55004": "55005", "44001": "44002"}
#: The share of requests that are answered. The others stay open.
_DILIGENCE = 0.93


class Actors:
    """Plays our handler, the partners' systems and a clerk."""

    def __init__(self, context: Context, writer: Writer, random: Random) -> None:
        self._context, self._writer, self._random = context, writer, random

    async def handle(self) -> list[File]:
        """Work off the queues, and return our answers."""
        answers = []
        for name in self._context.config.queues:
            queue = Queue(self._context, name)
            while items := await queue.lease(200):
                failed = [item for item in items if item["kind"] == "transaction" and market.CURSED in item["objects"]]
                done = [item for item in items if item not in failed]
                if failed:
                    await queue.fail([item["lease"] for item in failed], "ERP: Das Vertragskonto ist gesperrt")
                if done:
                    await queue.acknowledge([item["lease"] for item in done])
                answers += [file for item in done if item["kind"] == "transaction" for file in self._confirm(item)]
        return answers

    async def reply(self) -> list[File]:
        """The partners' replies to what they have not yet acknowledged."""
        async with self._context.database.read() as session:
            rows, _ = await list_page(
                session, "transactions", {"direction": "out", "ack": "awaited"}, (), Page(None, 200, True)
            )
        heard = [row for row in reversed(rows) if row["partner"] in FIRMS.keys() - {market.OTHER_GAS_GRID.id}]
        return [file for row in heard for file in (self._acknowledge(row), *self._confirm(row))]

    async def clerk(self, hours_ago: int) -> None:
        if hours_ago == 33:
            rows = list_all(self._context.database, "clearing", {})
            action = Action("reject", CLERK, "Die Lokation liegt nicht in unserem Netz; der MSB weiß Bescheid.")
            await act(self._context, [row["id"] async for row in rows], action)
        if hours_ago == 3:
            await Queue(self._context, "MSB").pause(True, CLERK, "Das Zählerdatensystem wird aktualisiert.")

    def _acknowledge(self, row: View) -> File:
        partner, party = FIRMS[row["partner"]], FIRMS[row["party"]]
        if partner.sector == "gas":
            return self._writer.contrl(partner, party, row["interchange"])
        if market.DISOWNED in row["objects"]:
            refusal = self._writer.refusal(row["interchange"], row["document"], row["transaction"], market.DISOWNED)
            return self._writer.file(partner, party, refusal)
        aperak = self._writer.aperak(row["interchange"], row["document"], row["transaction"])
        return self._writer.file(partner, party, aperak)

    def _confirm(self, request: View) -> Iterator[File]:
        """Yield the confirmation of a request, if it is to get one.

        Visitors may submit what they like, so the parties need not be those of the demo.
        """
        is_left_open = {market.DISOWNED, market.UNDATED} & set(request["objects"])
        pid = None if is_left_open else _CONFIRMATIONS.get(request["pid"])
        if pid and request["objects"] and request["partner"] in FIRMS and self._random.random() < _DILIGENCE:
            answer = self._writer.utilmd(pid, request["objects"][:1], request["transaction"])
            yield self._writer.file(FIRMS[request["receiver"]], FIRMS[request["sender"]], answer)
