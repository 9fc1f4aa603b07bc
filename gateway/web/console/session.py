"""What needs no log-in: the log-in itself, the language and the static files."""

from aiohttp import web

from gateway.errors import InputError
from gateway.web import access
from gateway.web.console.page import LANGUAGE_COOKIE, local_path, redirect, render, static
from gateway.web.routes import PUBLIC, Call, Routes

MAX_LOGIN = 4096
YEAR = 365 * 86400

_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}

routes = Routes(console=True)


@routes.add("GET", access.LOGIN, PUBLIC, "The log-in form")
async def login_form(call: Call) -> web.Response:
    return await login_page(call, call.request.query.get("next"), "login.not_done" if call.flag("not_done") else "")


async def login_page(call: Call, target: object, failure: str = "", status: int = 200) -> web.Response:
    """`failure` is the key of the text that says why the last try has failed."""
    has_provider = call.context.config.oidc is not None
    response = await render(call, "login", next=local_path(target), failure=failure, has_provider=has_provider)
    response.set_status(status)
    return response


@routes.add("POST", access.LOGIN, PUBLIC, "Log in with a token")
async def log_in(call: Call) -> web.Response:
    try:
        form = await call.request.clone(client_max_size=MAX_LOGIN).post()
    except (ValueError, LookupError):
        raise InputError("the form cannot be read") from None
    secret, response = form.get("token"), redirect(form.get("next"))
    if isinstance(secret, str) and await access.log_in(call.request, secret, response):
        return response
    return await login_page(call, form.get("next"), "login.failed", 403)


@routes.add("POST", access.LOGOUT, "read", "End the session")
async def log_out(call: Call) -> web.Response:
    response = redirect(access.LOGIN)
    await access.log_out(call.request, response)
    return response


@routes.add("GET", "/language/{code:de|en}", PUBLIC, "Choose the language")
async def choose_language(call: Call) -> web.Response:
    response = redirect(call.request.query.get("next"))
    response.set_cookie(LANGUAGE_COOKIE, call["code"], max_age=YEAR, httponly=True, samesite="Lax")
    return response


@routes.add("GET", r"/static/{name:console\.css|console\.js|icon\.svg}", PUBLIC, "A static file")
async def static_file(call: Call) -> web.Response:
    """Serve a static file. Pages name each file with a hash of its content, so it may be kept for long."""
    kind, headers = _TYPES[call["name"].rpartition(".")[2]], {"Cache-Control": f"max-age={YEAR}"}
    return web.Response(body=static(call["name"]), content_type=kind, charset="utf-8", headers=headers)
