"""The admin listener."""

import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.admin.tokens import ensure_admin_token
from gateway.errors import ConfigError, NotFound
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import Supervisor
from gateway.reports.monthly import Reports
from gateway.web import (
    api_admin,
    api_clearing,
    api_held,
    api_inputs,
    api_lists,
    api_outbound,
    api_queues,
    api_work,
    console,
    health,
    metrics,
    openapi,
)
from gateway.web.access import add_headers, authorize, check_host
from gateway.web.four_eyes import Proposed
from gateway.web.problems import ERROR_PAGE, ErrorPage, as_problems
from gateway.web.routes import CONTEXT, REPORTS, SUPERVISOR, Call, Route, json_response
from gateway.web.wrong_tokens import WRONG_TOKENS, WrongTokens

_API = [
    *health.routes,
    *api_lists.routes,
    *api_queues.routes,
    *api_clearing.routes,
    *api_held.routes,
    *api_outbound.routes,
    *api_work.routes,
    *api_inputs.routes,
    *api_admin.routes,
    *metrics.routes,
]
ROUTES = [*_API, openapi.route_for(_API), *console.routes]


def application(context: Context, supervisor: Supervisor) -> web.Application:
    app = web.Application(middlewares=[as_problems, check_host], client_max_size=context.config.http.request_size)
    app.on_response_prepare.append(add_headers)
    app[CONTEXT], app[SUPERVISOR], app[WRONG_TOKENS] = context, supervisor, WrongTokens()
    app[REPORTS] = Reports(context)
    added = [(route, app.router.add_route(route.method, route.path, _guarded(route))) for route in ROUTES]
    error_page: ErrorPage = partial(_error_page, {entry for route, entry in added if route.console})
    app[ERROR_PAGE] = error_page
    return app


def _error_page(pages: set[web.AbstractRoute], request: web.Request, status: int, detail: str) -> web.Response | None:
    unknown = request.match_info.http_exception is not None and not request.path.startswith("/api/")
    if request.match_info.route in pages or (unknown and "text/html" in request.headers.get("Accept", "")):
        return console.error_page(request, status, detail)
    return None


def _guarded(route: Route) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        token = await authorize(request, route)
        if "\0" in request.path:
            raise NotFound("no name has a NUL character")
        try:
            result = await route.handler(Call(request, token))
        except Proposed as proposed:
            return console.done("/work", "propose") if route.console else json_response({"proposal": proposed.seq}, 202)
        if isinstance(result, web.StreamResponse):
            return result
        return web.Response(status=204) if result is None else json_response(result)

    return handle


def tls_of(context: Context) -> ssl.SSLContext | None:
    http, home = context.config.http, context.home.root
    if not http.certificate:
        return None
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # An empty password fails at once on an encrypted key, where none would ask at the terminal.
        tls.load_cert_chain(home / http.certificate, http.key and home / http.key, password="")
    except OSError as error:
        raise ConfigError(f"http.certificate and http.key cannot be loaded: {error}") from error
    return tls


@asynccontextmanager
async def serve(context: Context, supervisor: Supervisor) -> AsyncIterator[str]:
    """Run the admin listener for the length of the block, and yield its address.

    A handler whose client has gone is cancelled, so that a long poll leases nothing for it.
    """
    http = context.config.http
    tls = tls_of(context)
    await ensure_admin_token(context)
    runner = web.AppRunner(
        application(context, supervisor), access_log=None, shutdown_timeout=1, handler_cancellation=True
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, http.host, http.port, ssl_context=tls).start()
        except OSError as error:
            raise ConfigError(f"cannot listen on {http.host}:{http.port}: {error.strerror}; see [http]") from error
        yield f"http{'s' if tls else ''}://{http.host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
