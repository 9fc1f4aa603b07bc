"""Uploads in two steps. Between the preview and the confirmation, the file waits in the scratch folder."""

import asyncio
import os
import secrets
import shutil
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from aiohttp import web

from gateway.objects.file import FaultyCells
from gateway.pipeline.reading.arrivals import clean_name
from gateway.store.tokens import hash_of
from gateway.views.lists import View, parse_time
from gateway.web.access import csrf_token
from gateway.web.api_admin import take_overview
from gateway.web.api_inputs import take_objects
from gateway.web.console.objects import in_clearing
from gateway.web.console.page import Form, language_of, render
from gateway.web.downloads import attachment
from gateway.web.routes import Call, Routes

KEPT_SECONDS = 3600

routes = Routes(console=True)


@routes.add("GET", "/upload", "read", "The upload forms")
async def forms(call: Call) -> web.Response:
    return await render(call, "upload")


@routes.add("GET", "/upload/template", "read", "An objects file to fill in")
async def template(call: Call) -> web.Response:
    """It has no example rows, as a forgotten one would become an object."""
    language = language_of(call.request)
    headers = attachment(language("template.name"), "text/csv; charset=utf-8")
    return web.Response(body=f"{language('template.headings')}\r\n".encode("utf-8-sig"), headers=headers)


async def _preview(kind: str, call: Call) -> web.Response:
    form, upload = await Form.of(call), (await call.request.post()).get("file")
    if not isinstance(upload, web.FileField):
        raise form.mistake("error.no_file")
    ticket, name = secrets.token_hex(16), clean_name(upload.filename).strip()
    path = _path(call, kind, ticket, form)
    try:
        await asyncio.to_thread(_keep, upload, path)
        view = await _take(call, kind, path, form, name, preview=True)
    except FaultyCells as faults:
        path.unlink(missing_ok=True)
        response = await render(call, "faults", file=name, faults=faults)
        response.set_status(400)
        return response
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    about = {"kind": kind, "file": name, "ticket": ticket, "valid_from": form["valid_from"]}
    begins = parse_time(form["valid_from"]) if kind == "overview" else None
    return await render(call, "preview", view=view, begins=begins, **about)


async def _confirm(kind: str, call: Call) -> web.Response:
    form = await Form.of(call)
    path, claimed = _path(call, kind, form["ticket"], form), call.context.archive.scratch_file()
    try:
        # Of two clicks, only one gets the file.
        path.rename(claimed)
    except FileNotFoundError:
        raise form.mistake("error.upload_gone") from None
    try:
        waiting = await in_clearing(call)
        view = await _take(
            call, kind, claimed, form, clean_name(form["name"]) if form["name"] else "upload", preview=False
        )
        return form.done(kind, view["rows"], freed=len(waiting - await in_clearing(call)))
    finally:
        claimed.unlink(missing_ok=True)


def _path(call: Call, kind: str, ticket: str, form: Form) -> Path:
    """Where an upload waits for its confirmation.

    The name is a hash, so the client chooses no path, and can confirm only what its own session has previewed.
    """
    name = hash_of(repr((csrf_token(call.request), kind, ticket, form["valid_from"])))
    return call.context.archive.scratch / f"{os.getpid()}-upload-{name}"


def _keep(upload: web.FileField, path: Path) -> None:
    for abandoned in path.parent.glob("*-upload-*"):
        with suppress(FileNotFoundError):
            if abandoned.stat().st_mtime < time.time() - KEPT_SECONDS:
                abandoned.unlink()
    with path.open("xb") as file:
        shutil.copyfileobj(upload.file, file)


async def _take(call: Call, kind: str, path: Path, form: Form, name: str, preview: bool) -> View:
    if kind == "objects":
        return await take_objects(call, path, preview, name)
    return await take_overview(call, path, parse_time(form["valid_from"]), preview)


for _kind, _scope in (("objects", "operate"), ("overview", "admin")):
    routes.add("POST", f"/upload/{_kind}", _scope, "Show what a file would change")(partial(_preview, _kind))
    routes.add("POST", f"/upload/{_kind}/confirm", _scope, "Import a previewed file")(partial(_confirm, _kind))
