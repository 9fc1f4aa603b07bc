"""The API for acting on the interchanges that are held for a syntax error."""

from typing import Annotated

from pydantic import Field

from gateway.pipeline.intake.held import Action, act
from gateway.states import Verdict
from gateway.views.lists import View
from gateway.web.api_lists import chosen_ids
from gateway.web.four_eyes import require_approval
from gateway.web.routes import Body, Call, Routes

routes = Routes()


class HeldRequest(Body):
    ids: list[Annotated[int, Field(ge=1, lt=1 << 62)]] | None = Field(
        None, min_length=1, description="the interchanges"
    )
    filter: dict[str, str] | None = Field(None, description="instead of ids: at least one filter of the list")
    reason: str = Field(min_length=1, max_length=1000, description="for the audit list")


async def apply(call: Call, body: HeldRequest) -> dict[int, Verdict]:
    ids, parties = await chosen_ids(call, "held", body.ids, body.filter), call.token.parties
    await require_approval(call.context, f"{call['action']} interchange", ids, call.token, body.reason)
    return await act(call.context, ids, Action(call["action"]), call.token.name, body.reason, parties)


@routes.add(
    "POST",
    "/api/v1/held/{action:retry|pass|reject|discard}",
    "operate",
    "Act on interchanges that are held for a syntax error",
    HeldRequest,
)
async def act_on_held(call: Call) -> View:
    verdicts = await apply(call, await call.body(HeldRequest))
    return {"statuses": {str(seq): verdict for seq, verdict in verdicts.items()}}
