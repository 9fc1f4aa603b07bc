"""Correct a transaction that a partner has refused: change it, see what has changed, and send it."""

import asyncio

from aiohttp import web

from gateway.edifact.transaction import Transaction
from gateway.market import Direction
from gateway.views.drafts import changes_of, fields_of, with_values
from gateway.views.lists import View, one
from gateway.web.console.page import Form, render
from gateway.web.four_eyes import Deed, require_approval
from gateway.web.routes import Call, Routes
from gateway.work.correcting import corrected, first_draft, refused_transaction, segments_in, send_correction

routes = Routes(console=True)


@routes.add("GET", "/refusals/{id}/correction", "operate", "The form for a correction")
async def begin(call: Call) -> web.Response:
    refused, refusal = await _refused(call, call["id"])
    return await _form(call, refused, refusal, first_draft(refused, call.context.clock()))


@routes.add("POST", "/refusals/{id}/correction/{action:edit|preview|send}", "operate", "Go on with a correction")
async def go_on(call: Call) -> web.Response:
    form, context, token = await Form.of(call), call.context, call.token
    refused, refusal = await _refused(call, call["id"])
    segments = segments_in(form["segments"])
    if call["action"] == "edit":
        return await _form(call, refused, refusal, segments)
    if call["action"] == "preview":
        draft = await _read(call, refused, segments)
        fields = [field for _, own in await asyncio.to_thread(fields_of, context.checking, draft) for field in own]
        entered = {field.name: value for field in fields for value in form.all(field.name)}
        return await preview(call, call["id"], segments_in(_text(with_values(segments, fields, entered))))
    await require_approval(context, Deed.CORRECT, [call["id"]], token, form["reason"], segments=segments)
    await send_correction(context, call["id"], segments, token.name, form["reason"], token.parties)
    return form.done("correct")


async def preview(call: Call, name: str, segments: list[str], may_send: bool = True) -> web.Response:
    """What a correction changes, and what the MIG and AHB check finds in it."""
    refused, refusal = await _refused(call, name)
    draft, checking = await _read(call, refused, segments), call.context.checking
    parties = call.context.config.directory.parties(Direction.OUT, draft.envelope.sender, draft.envelope.receiver)
    gone, come = await asyncio.to_thread(changes_of, checking, refused, draft)
    check = await asyncio.to_thread(checking.result, draft, parties)
    shown = {"gone": gone, "come": come, "check": check, "may_send": may_send}
    return await render(call, "corrected", refusal=refusal, text=_text(segments), **shown)


async def _form(call: Call, refused: Transaction, refusal: View, segments: list[str]) -> web.Response:
    lines = await asyncio.to_thread(fields_of, call.context.checking, await _read(call, refused, segments))
    return await render(call, "correction", refusal=refusal, text=_text(segments), lines=lines)


async def _refused(call: Call, name: str) -> tuple[Transaction, View]:
    async with call.context.database.read() as session:
        return await refused_transaction(session, name, call.token.parties), await one(session, "refusals", name)


async def _read(call: Call, refused: Transaction, segments: list[str]) -> Transaction:
    _, draft = await asyncio.to_thread(corrected, refused, segments, call.context.clock())
    return draft


def _text(segments: list[str]) -> str:
    return "".join(f"{segment}'\n" for segment in segments)
