"""The API for acting on the files for partners."""

from typing import Annotated

from pydantic import Field

from gateway.states import OutboundState
from gateway.views.lists import View
from gateway.web.api_lists import chosen_ids
from gateway.web.routes import Body, Call, Routes
from gateway.work.outbound import Action, act

routes = Routes()


class OutboundRequest(Body):
    ids: list[Annotated[int, Field(ge=1, lt=1 << 62)]] | None = Field(None, min_length=1, description="the files")
    filter: dict[str, str] | None = Field(None, description="instead of ids: at least one filter of the list")
    reason: str = Field(min_length=1, max_length=1000, description="for the audit list")


async def apply(call: Call, body: OutboundRequest) -> dict[int, OutboundState]:
    ids, parties = await chosen_ids(call, "outbound", body.ids, body.filter), call.token.parties
    return await act(call.context, ids, Action(call["action"]), call.token.name, body.reason, parties)


@routes.add(
    "POST",
    "/api/v1/outbound/{action:resend|retry|give-up|mark-sent}",
    "operate",
    "Act on files for partners, on all of them or on none",
    OutboundRequest,
)
async def act_on_outbound(call: Call) -> View:
    states = await apply(call, await call.body(OutboundRequest))
    return {"states": {str(seq): state for seq, state in states.items()}}
