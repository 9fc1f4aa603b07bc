"""The API for handlers, and for those who look after the queues."""

from aiohttp import web
from pydantic import Field

from gateway.dispatch import upkeep
from gateway.dispatch.queues import Queue
from gateway.dispatch.rendering import render_in_order
from gateway.routing.facts import Finding
from gateway.views.lists import View, ids_of
from gateway.web.access import by_header
from gateway.web.four_eyes import Deed, require_approval
from gateway.web.long_answers import json_list_response
from gateway.web.routes import Body, Call, Routes

routes = Routes()


class LeaseRequest(Body):
    max: int = Field(10, ge=1, le=1000, description="the most items to return")
    wait: float = Field(0, ge=0, le=300, description="seconds to wait for the first item")
    seconds: float | None = Field(None, gt=0, le=86400, description="the lease's length; default: the queue's")
    chains: bool = Field(False, description="also items that follow others of this answer, which their `after` names")


class Leases(Body):
    leases: list[str] = Field(min_length=1, max_length=1000)


class Extension(Leases):
    seconds: float | None = Field(None, gt=0, le=86400)


class Failure(Leases):
    error: str = "the handler failed"
    retry_after: float | None = Field(None, ge=0, description="seconds; default: the queue's back-off")


class Rejection(Body):
    code: str = Field(description="an APERAK code, such as Z29")
    text: str = Field("", max_length=512)
    value: str = Field("", max_length=512, description="the faulty value")
    segment: str = Field("", max_length=512, description="the faulty segment's name, for the codes that need it")
    successor: str = Field("", pattern=r"^([0-9]{13})?$", description="the new grid operator's MP-ID, for Z16")

    def finding(self) -> Finding:
        return Finding.stated(self.code, self.text, self.value, self.segment, self.successor)


class ItemRejection(Rejection):
    lease: str


class Reason(Body):
    reason: str = ""


class DeadLetters(Reason):
    items: list[int] | None = Field(None, min_length=1, description="default: all of the queue")


class Purge(Body):
    reason: str = Field(min_length=1, max_length=1000, description="for the audit list")


class Move(Purge):
    to: str = Field(description="the queue that gets the items")


def covered(call: Call, queue: str) -> str:
    """Return a queue's name if the caller's token covers it, and raise if not."""
    if call.token.queues and queue not in call.token.queues:
        raise web.HTTPForbidden(text=f"The token {call.token.name} does not cover this queue.")
    return queue


def _queue(call: Call) -> Queue:
    return Queue(call.context, covered(call, call["queue"]), call.token.parties)


@routes.add("POST", "/api/v1/queues/{queue}/lease", "handler", "Lease items, with long polling", LeaseRequest)
async def lease(call: Call) -> web.Response:
    body = await call.body(LeaseRequest)
    items = await _queue(call).lease_stored(
        body.max, body.wait, body.seconds, lambda: by_header(call.request), body.chains
    )
    forms, failures = await render_in_order(items, lambda item: item.unpack(with_lease=True).json())
    for item, reason in failures.items():
        # That also gives back the items behind it.
        await _queue(call).fail([item.lease], reason)
    return json_list_response("items", list(forms.values()))


@routes.add("POST", "/api/v1/queues/{queue}/ack", "handler", "Finish leased items", Leases)
async def acknowledge(call: Call) -> None:
    await _queue(call).acknowledge((await call.body(Leases)).leases)


@routes.add("POST", "/api/v1/queues/{queue}/fail", "handler", "Give leased items back, to be tried again", Failure)
async def fail(call: Call) -> None:
    body = await call.body(Failure)
    await _queue(call).fail(body.leases, body.error, body.retry_after)


@routes.add("POST", "/api/v1/queues/{queue}/extend", "handler", "Extend leases", Extension)
async def extend(call: Call) -> None:
    body = await call.body(Extension)
    await _queue(call).extend(body.leases, body.seconds)


@routes.add(
    "POST", "/api/v1/queues/{queue}/reject", "handler", "Reject a leased item with an APERAK code", ItemRejection
)
async def reject(call: Call) -> None:
    body = await call.body(ItemRejection)
    await _queue(call).reject(body.lease, body.finding(), call.token.name)


@routes.add(
    "POST", "/api/v1/queues/{queue}/{action:replay|drop}", "operate", "Replay or drop dead letters", DeadLetters
)
async def revive(call: Call) -> View:
    body, name, drop = await call.body(DeadLetters), covered(call, call["queue"]), call["action"] == "drop"
    context, token = call.context, call.token
    if drop and context.config.http.four_eyes:
        await upkeep.require_revivable(context, name, drop, token.parties)
        seqs = body.items or await ids_of(context.database, "items", {"queue": name, "state": "dead"}, token.parties)
        await require_approval(context, Deed.DROP, seqs, token, body.reason, items={name: seqs})
    return {"count": await upkeep.revive(context, name, body.items, token.name, body.reason, drop, token.parties)}


@routes.add("POST", "/api/v1/queues/{queue}/{action:pause|resume}", "operate", "Stop or resume delivery", Reason)
async def pause(call: Call) -> None:
    queue = _queue(call)
    if queue.parties and not set(call.context.config.parties_of(queue.name)) <= set(queue.parties):
        raise web.HTTPForbidden(text="The queue also serves other parties.")
    await queue.pause(call["action"] == "pause", call.token.name, (await call.body(Reason)).reason)


@routes.add("POST", "/api/v1/queues/{queue}/move", "operate", "Move all items to another queue", Move)
async def move(call: Call) -> View:
    body, token = await call.body(Move), call.token
    source, target = covered(call, call["queue"]), covered(call, body.to)
    return {"count": await upkeep.move(call.context, source, target, token.name, body.reason, token.parties)}


@routes.add("POST", "/api/v1/queues/{queue}/purge", "operate", "Drop all items of a queue", Purge)
async def purge(call: Call) -> View:
    return {"count": await purge_queue(call, (await call.body(Purge)).reason)}


async def purge_queue(call: Call, reason: str) -> int:
    name, token = covered(call, call["queue"]), call.token
    await require_approval(call.context, Deed.PURGE, [name], token, reason)
    return await upkeep.purge(call.context, name, token.name, reason, token.parties)
