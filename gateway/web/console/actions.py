"""What the forms do."""

from collections import defaultdict

from aiohttp import web

from gateway.dispatch import upkeep
from gateway.dispatch.queues import Queue
from gateway.pipeline.correlation.deadlines import close_case
from gateway.states import Outcome, Verdict
from gateway.views.lists import list_all, parse_number
from gateway.web import api_held, api_outbound
from gateway.web.api_clearing import ClearingRequest, Closing, apply, close_chosen
from gateway.web.api_queues import covered, purge_queue
from gateway.web.console.page import Form
from gateway.web.four_eyes import require_approval
from gateway.web.routes import Call, Routes

routes = Routes(console=True)


@routes.add("POST", "/clearing/{action:retry|assign|route|reject|discard}", "operate", "Act in clearing")
async def clear(call: Call) -> web.Response:
    form, action = await Form.of(call), call["action"]
    # Enter presses the first button, whichever field it is pressed in.
    if action == "retry" and (form["object"] or form["case"]):
        action = "assign"
    if action == "retry" and form["code"]:
        raise form.mistake("error.code_without_rejection")
    outcomes = await apply(call, action, form.request(ClearingRequest, **_clearing_fields(form, action)))
    if action == "retry":
        return form.done(action, sum(outcome != Outcome.UNMATCHED for outcome in outcomes.values()))
    return form.done(action, len(outcomes))


def _clearing_fields(form: Form, action: str) -> dict[str, object]:
    if action == "assign":
        return {name: form[name] for name in ("object", "case") if form[name]}
    if action != "reject":
        return {}
    # The proposed text belongs to the decision's code, and must not leave with another one.
    text = "" if form["text"] == form["proposed"] else form["text"]
    stated = {name: form[name] for name in ("code", "value", "segment", "successor")}
    return {"text": text} | ({"rejection": stated} if form["code"] else {})


@routes.add("POST", "/outbound/{action:resend|retry|give-up|mark-sent}", "operate", "Act on files for partners")
async def act_on_outbound(call: Call) -> web.Response:
    form = await Form.of(call)
    body = form.request(api_outbound.OutboundRequest)
    return form.done(f"outbound_{call['action'].replace('-', '_')}", len(await api_outbound.apply(call, body)))


@routes.add("POST", "/held/{action:retry|pass|reject|discard}", "operate", "Act on held interchanges")
async def act_on_held(call: Call) -> web.Response:
    form = await Form.of(call)
    verdicts = await api_held.apply(call, form.request(api_held.HeldRequest))
    return form.done(f"held_{call['action']}", sum(verdict != Verdict.HELD for verdict in verdicts.values()))


@routes.add("POST", "/items/{action:replay|drop}", "operate", "Replay or drop dead letters")
async def revive(call: Call) -> web.Response:
    form, token, drop, count = await Form.of(call), call.token, call["action"] == "drop", 0
    chosen = await _dead_letters(call, form)
    every = [seq for seqs in chosen.values() for seq in seqs]
    await require_approval(call.context, call["action"], every, token, form["reason"], items=chosen)
    for name, seqs in chosen.items():
        count += await upkeep.revive(call.context, name, seqs, token.name, form["reason"], drop, token.parties)
    return form.done(call["action"], count)


async def _dead_letters(call: Call, form: Form) -> dict[str, list[int]]:
    """The dead letters that the form has chosen, by queue. A ticked one comes as its number and its queue."""
    chosen: defaultdict[str, list[int]] = defaultdict(list)
    if form["scope"] == "all":
        filters = form.filters() | {"state": "dead"}
        async for row in list_all(call.context.database, "items", filters, call.token.parties):
            chosen[covered(call, row["queue"])].append(row["id"])
    else:
        for number, _, queue in (value.partition(" ") for value in form.all("id")):
            chosen[covered(call, queue)].append(parse_number(number, "id"))
    if not chosen:
        raise form.mistake("error.nothing_chosen")
    return chosen


def _queue(call: Call, name: str) -> Queue:
    return Queue(call.context, covered(call, name), call.token.parties)


def may_pause(call: Call, queue: str) -> bool:
    """Whether the caller may pause a queue.

    A pause stops it for all whom it serves, so the token must cover them all.
    """
    token, served = call.token, set(call.context.config.parties_of(queue))
    is_covered = queue in (token.queues or [queue]) and served <= set(token.parties or served)
    return token.has("operate") and is_covered and queue in call.context.config.queues


@routes.add("POST", "/queues/{queue}/{action:pause|resume}", "operate", "Stop or resume delivery")
async def pause(call: Call) -> web.Response:
    form, queue = await Form.of(call), _queue(call, call["queue"])
    if not may_pause(call, queue.name):
        raise web.HTTPForbidden(text="The queue also serves other parties.")
    await queue.pause(call["action"] == "pause", call.token.name, form["reason"])
    return form.done(call["action"])


@routes.add("POST", "/queues/{queue}/{action:move|purge}", "operate", "Move or drop all items of a queue")
async def empty(call: Call) -> web.Response:
    form, token, name = await Form.of(call), call.token, covered(call, call["queue"])
    if not form["reason"]:
        raise form.mistake("error.no_reason")
    if call["action"] == "move":
        target = covered(call, form["to"])
        count = await upkeep.move(call.context, name, target, token.name, form["reason"], token.parties)
    else:
        count = await purge_queue(call, form["reason"])
    return form.done(call["action"], count)


@routes.add("POST", "/cases/{id}/close", "operate", "Close a case")
async def close(call: Call) -> web.Response:
    form = await Form.of(call)
    if not form["reason"]:
        raise form.mistake("error.no_reason")
    await close_case(call.context, parse_number(call["id"], "id"), call.token.name, form["reason"], call.token.parties)
    return form.done("close")


@routes.add("POST", "/cases/close", "operate", "Close several cases")
async def close_many(call: Call) -> web.Response:
    form = await Form.of(call)
    return form.done("close_many", len(await close_chosen(call, form.request(Closing))))
