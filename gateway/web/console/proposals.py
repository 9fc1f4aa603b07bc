"""The second pair of eyes: see a proposal, and approve or decline it."""

from aiohttp import web

from gateway.errors import NotFound
from gateway.views.lists import parse_number
from gateway.web.console.correction import preview
from gateway.web.console.page import Form
from gateway.web.four_eyes import Deed, approve, decline, proposal_for
from gateway.web.routes import Call, Routes

routes = Routes(console=True)


@routes.add("GET", "/proposals/{id}/correction", "read", "What a proposed correction changes")
async def correction(call: Call) -> web.Response:
    async with call.context.database.read() as session:
        proposal = await proposal_for(session, parse_number(call["id"], "id"), call.token)
    if proposal.deed != Deed.CORRECT:
        raise NotFound(f"no proposal with the number {proposal.seq} is waiting")
    return await preview(call, proposal.ids[0], proposal.arguments["segments"], may_send=False)


@routes.add("POST", "/proposals/{id}/{action:approve|decline}", "operate", "Decide on a proposal")
async def decide(call: Call) -> web.Response:
    form, act = await Form.of(call), approve if call["action"] == "approve" else decline
    await act(call.context, parse_number(call["id"], "id"), call.token)
    return form.done(call["action"])
