"""Rendering, and the way back from a form."""

import hashlib
import re
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

from aiohttp import web
from jinja2 import Environment, PackageLoader, StrictUndefined
from pydantic import ValidationError

from gateway.errors import InputError
from gateway.language.words import LANGUAGES, Language, instant_of, negotiate, texts
from gateway.store.tokens import Token
from gateway.views.agenda import names_of
from gateway.web.access import COOKIE, csrf_token
from gateway.web.routes import CONTEXT, Body, Call

LANGUAGE_COOKIE, NOTE_COOKIE = "mako_language", "mako_note"

#: Browsers read a backslash as a slash and drop tabs, either of which could turn a path into another host.
_LOCAL = re.compile(r"/(?!/)[!-\[\]-~]*")
_NOTE = re.compile(r"(?P<name>\w+)-(?P<count>[0-9]{1,12})(?:-(?P<freed>[0-9]{1,12}))?")

B = TypeVar("B", bound=Body)


class Worded(str):
    """A text that is in the reader's language already."""

    def __str__(self) -> str:
        return self


class Mistake(InputError):
    """Something that a clerk has entered cannot be used."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._text = Worded(text)

    def __str__(self) -> str:
        return self._text


@cache
def static(name: str) -> bytes:
    return (files("gateway.web.console") / "static" / name).read_bytes()


@cache
def _static_url(name: str) -> str:
    return f"/static/{name}?v={hashlib.sha256(static(name)).hexdigest()[:10]}"


def url(path: str, key: object = None, /, **query: object) -> str:
    path += "" if key is None else "/" + quote(str(key), safe="", errors="replace")
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, errors='replace')}" if given else path


def local_path(target: object) -> str:
    return target if isinstance(target, str) and _LOCAL.fullmatch(target) else "/"


def _iso(instant: float) -> str:
    return datetime.fromtimestamp(instant, UTC).isoformat()


_templates = Environment(
    loader=PackageLoader("gateway.web.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    finalize=lambda value: "" if value is None else value,
)
_templates.globals.update(url=url, static=_static_url, instant_of=instant_of, iso=_iso)


def language_of(request: web.Request) -> Language:
    chosen = request.cookies.get(LANGUAGE_COOKIE, "")
    return Language(chosen if chosen in LANGUAGES else negotiate(request.headers.get("Accept-Language", "")))


async def render(call: Call, template: str, /, **values: Any) -> web.Response:
    names = await names_of(call.context, call.token.parties) if call.token.has("read") else {}
    return _render(call.request, call.token, template, {"names": names, **values})


def error_page(request: web.Request, status: int, detail: str) -> web.Response:
    response = _render(
        request,
        None,
        "error",
        {"status": status, "detail": detail, "is_worded": isinstance(detail, Worded), "names": {}},
    )
    response.set_status(status)
    return response


def _render(request: web.Request, token: Token | None, template: str, values: dict[str, Any]) -> web.Response:
    context, language = request.app[CONTEXT], language_of(request)
    note = _note(request, language)
    text = _templates.get_template(f"{template}.html").render(
        t=language,
        token=token,
        inside=COOKIE in request.cookies,
        may_operate=bool(token and token.has("operate")),
        csrf=csrf_token(request),
        now=context.clock(),
        path=request.path,
        here=local_path(request.raw_path) if request.method == "GET" else "/",
        shadow=context.config.replies.shadow,
        note=note,
        **values,
    )
    response = web.Response(body=text.encode(errors="replace"), content_type="text/html", charset="utf-8")
    if note:
        response.del_cookie(NOTE_COOKIE)
    return response


def _note(request: web.Request, language: Language) -> str:
    """What `done` has left in the cookie, in words."""
    found = _NOTE.fullmatch(request.cookies.get(NOTE_COOKIE, ""))
    if not found or f"done.{found['name']}" not in texts():
        return ""
    text = language(f"done.{found['name']}", int(found["count"]))
    return f"{text} {language('done.freed', int(found['freed']))}" if found["freed"] else text


def redirect(target: object) -> web.Response:
    return web.Response(status=303, headers={"Location": local_path(target)})


def done(target: str, name: str, count: int = 1, freed: int = 0) -> web.Response:
    """Redirect to a page, which then says once what was done, and how many left clearing for it."""
    response, note = redirect(target), f"{name}-{count}" + (f"-{freed}" if freed else "")
    response.set_cookie(NOTE_COOKIE, note, max_age=60, httponly=True, samesite="Lax")
    return response


class Form:
    """The text fields of a posted form."""

    def __init__(self, call: Call, fields: list[tuple[str, str]]) -> None:
        self._call, self._fields = call, fields

    @classmethod
    async def of(cls, call: Call) -> "Form":
        posted = (await call.request.post()).items()
        return cls(call, [(name, v.replace("\0", "").strip()) for name, v in posted if isinstance(v, str)])

    def __getitem__(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def all(self, name: str) -> list[str]:
        return [value for key, value in self._fields if key == name]

    def filters(self) -> dict[str, str]:
        return {key.removeprefix("filter."): value for key, value in self._fields if key.startswith("filter.")}

    def mistake(self, key: str, **values: Any) -> Mistake:
        return Mistake(language_of(self._call.request)(key, **values))

    def checked(self, model: type[B], /, **fields: object) -> B:
        try:
            return model.model_validate(fields)
        except ValidationError as error:
            language = language_of(self._call.request)
            names = (
                next(str(part) for part in reversed(each["loc"]) if isinstance(part, str)) for each in error.errors()
            )
            raise self.mistake("error.invalid", fields=", ".join(map(language.heading, names))) from None

    def request(self, model: type[B], /, **more: object) -> B:
        """The request of a form that acts, with a reason, on the chosen rows or on all that its filters leave."""
        if self["scope"] != "all" and not self.all("id"):
            raise self.mistake("error.nothing_chosen")
        if not self["reason"]:
            raise self.mistake("error.no_reason")
        chosen = {"filter": self.filters()} if self["scope"] == "all" else {"ids": self.all("id")}
        return self.checked(model, **chosen, reason=self["reason"], **more)

    def done(self, name: str, count: int = 1, freed: int = 0) -> web.Response:
        """Go back to the page of the form."""
        return done(self["next"], name, count, freed)
