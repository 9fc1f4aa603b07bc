"""The API by which our own systems submit interchanges and keep the objects up to date."""

from collections.abc import Iterator
from pathlib import Path

from aiohttp import web
from pydantic import Field

from gateway.admin.imports import end_object, import_objects
from gateway.errors import InputError
from gateway.objects.file import parse_object, read_objects
from gateway.objects.model import ObjectRow
from gateway.pipeline.intake.submitting import spooled, submit
from gateway.states import FileStatus
from gateway.views.lists import View, parse_time
from gateway.views.previews import objects_preview
from gateway.web.problems import problem
from gateway.web.routes import Body, Call, Routes, json_response

routes = Routes()


class Objects(Body):
    rows: list[dict[str, str | int | list[str] | None]] = Field(
        min_length=1, max_length=10_000, description="each has the columns of the objects file"
    )


class End(Body):
    at: str = Field(description="the first day or instant at which it is no longer valid")


@routes.add(
    "POST",
    "/api/v1/interchanges",
    "operate|handler",
    "Submit one of our own interchanges as the body",
    bytes,
    name="a file name",
)
async def submit_interchange(call: Call) -> web.Response:
    name, channel = call.request.query.get("name", "api.txt")[:255], f"api {call.token.name}"
    receipt = await submit(call.context, call.chunks(), name, channel, call.token.parties)
    if receipt.error:
        return problem(422, f"Kept as the faulty file {receipt.file}, and none of it is sent: {receipt.error}")
    return json_response(
        {"file": receipt.file, "status": receipt.status}, 201 if receipt.status == FileStatus.ACCEPTED else 200
    )


@routes.add("POST", "/api/v1/objects", "operate", "Add or update objects: all rows or none", Objects)
async def put_objects(call: Call) -> View:
    rows = []
    for number, fields in enumerate((await call.body(Objects)).rows, 1):
        cells = {key: " ".join(value) if isinstance(value, list) else value for key, value in fields.items() if value}
        try:
            rows.append(own(call, parse_object(cells, call.context.config.directory.own)))
        except InputError as error:
            raise InputError(f"rows[{number}]: {error}") from None
    return {"rows": (await import_objects(call.context, rows, call.token.name, "API")).rows}


@routes.add(
    "POST",
    "/api/v1/objects/file",
    "operate",
    "Import an objects file, sent as the body",
    bytes,
    preview="true: only say what would change",
)
async def upload_objects(call: Call) -> View:
    async with spooled(call.context, call.chunks()) as path:
        return await take_objects(call, path, call.flag("preview"))


async def take_objects(call: Call, path: Path, preview: bool, name: str = "upload") -> View:
    """Import an objects file, unless it is a preview, and return what it changes."""

    def rows() -> Iterator[ObjectRow]:
        return (own(call, row) for row in read_objects(path, call.context.config.directory.own))

    try:
        view = await objects_preview(call.context.database, rows())
        if not preview:
            await import_objects(call.context, rows(), call.token.name, name)
    except InputError as error:
        error.args = (str(error).replace(str(path), name).replace(path.name, name),)
        raise
    return view | {"imported": not preview}


@routes.add("POST", "/api/v1/objects/{id}/end", "operate", "End an object and its sub-objects", End)
async def end(call: Call) -> None:
    await end_object(
        call.context, call["id"], parse_time((await call.body(End)).at), call.token.name, call.token.parties
    )


def own(call: Call, row: ObjectRow) -> ObjectRow:
    """Return the row if the caller's token may write it, and raise if not.

    A row without an owner counts for all of our parties, so a limited token may not write one.
    """
    if call.token.parties and row.owner not in call.token.parties:
        raise InputError(f"{row.id}: this token needs an owner, one of {', '.join(call.token.parties)}")
    return row
