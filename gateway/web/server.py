"""The admin listener."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.errors import ConfigError
from gateway.pipeline.context import Context
from gateway.supervisor import Supervisor
from gateway.web import api_clearing, api_inputs, api_lists, api_queues, health
from gateway.web.access import authorize, ensure_admin_token
from gateway.web.problems import as_problems
from gateway.web.routing import CONTEXT, SUPERVISOR, Call, Route, json_response

ROUTES = [*health.routes, *api_lists.routes, *api_queues.routes, *api_clearing.routes, *api_inputs.routes]

#: The largest JSON body. Uploads are streamed, and bounded by http.request_size.
MAX_JSON = 16 << 20


def application(context: Context, supervisor: Supervisor) -> web.Application:
    app = web.Application(middlewares=[as_problems], client_max_size=min(MAX_JSON, context.config.http.request_size))
    app[CONTEXT], app[SUPERVISOR] = context, supervisor
    for route in ROUTES:
        app.router.add_route(route.method, route.path, _guarded(route))
    return app


def _guarded(route: Route) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        result = await route.handler(Call(request, await authorize(request, route.scope)))
        if isinstance(result, web.StreamResponse):
            return result
        return web.Response(status=204) if result is None else json_response(result)

    return handle


@asynccontextmanager
async def serve(context: Context, supervisor: Supervisor) -> AsyncIterator[str]:
    """Yields the address. A handler whose client has gone is cancelled, so that a long poll leases nothing for it."""
    http = context.config.http
    await ensure_admin_token(context)
    runner = web.AppRunner(
        application(context, supervisor), access_log=None, shutdown_timeout=1, handler_cancellation=True
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, http.host, http.port).start()
        except OSError as error:
            raise ConfigError(f"cannot listen on {http.host}:{http.port}: {error.strerror}; see [http]") from error
        yield f"http://{http.host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
