"""The API for clearing, and for closing cases by hand."""

from typing import Annotated, cast

from pydantic import Field

from gateway.errors import InputError
from gateway.pipeline.correlation.clearing import Action, ActionName, act
from gateway.pipeline.correlation.deadlines import close_case, close_cases
from gateway.views.lists import View, list_all, parse_number
from gateway.web.api_queues import Reason, Rejection
from gateway.web.four_eyes import require_approval
from gateway.web.routes import Body, Call, Routes

routes = Routes()


class ClearingRequest(Body):
    ids: list[str] | None = Field(None, min_length=1, description="the transactions")
    filter: dict[str, str] | None = Field(None, description="instead of ids: the filters of the list; {} means all")
    reason: str = Field(min_length=1, max_length=1000, description="for the audit list")
    object: str | None = Field(None, description="for assign")
    case: int | None = Field(None, ge=1, lt=1 << 62, description="for assign")
    rejection: Rejection | None = Field(None, description="for reject, to give another code than the decision's")
    text: str = Field("", max_length=512, description="for reject: what the partner is told instead")


class Closing(Body):
    ids: list[Annotated[int, Field(ge=1, lt=1 << 62)]] | None = Field(None, min_length=1, description="the cases")
    filter: dict[str, str] | None = Field(
        None, description="instead of ids: the filters of the list; {} means all open"
    )
    reason: str = Field(min_length=1, max_length=1000, description="for the audit list")


async def apply(call: Call, name: str, body: ClearingRequest) -> dict[str, str]:
    if (body.ids is None) == (body.filter is None):
        raise InputError("give either ids or a filter")
    parties = call.token.parties
    ids = body.ids or [
        row["id"] async for row in list_all(call.context.database, "clearing", body.filter or {}, parties)
    ]
    finding = body.rejection.finding() if body.rejection else None
    stated = finding._asdict() if finding else None
    await require_approval(call.context, name, ids, call.token, body.reason, finding=stated, text=body.text)
    action = Action(cast(ActionName, name), call.token.name, body.reason, body.object, body.case, finding, body.text)
    return await act(call.context, ids, action, parties)


@routes.add(
    "POST",
    "/api/v1/clearing/{action:retry|assign|route|reject|discard}",
    "operate",
    "Act on transactions in clearing, on all of them or on none",
    ClearingRequest,
)
async def clear(call: Call) -> View:
    return {"outcomes": await apply(call, call["action"], await call.body(ClearingRequest))}


@routes.add("POST", "/api/v1/cases/{id}/close", "operate", "Close a case that was settled outside of EDIFACT", Reason)
async def close(call: Call) -> None:
    reason = (await call.body(Reason)).reason
    await close_case(call.context, parse_number(call["id"], "id"), call.token.name, reason, call.token.parties)


@routes.add("POST", "/api/v1/cases/close", "operate", "Close several cases, all of them or none", Closing)
async def close_many(call: Call) -> View:
    return {"closed": await close_chosen(call, await call.body(Closing))}


async def close_chosen(call: Call, body: Closing) -> list[int]:
    parties = call.token.parties
    if (body.ids is None) == (body.filter is None):
        raise InputError("give either ids or a filter")
    still_open = {**(body.filter or {}), "state": "open"}
    ids = body.ids or [row["id"] async for row in list_all(call.context.database, "cases", still_open, parties)]
    return await close_cases(call.context, ids, call.token.name, body.reason, parties)
