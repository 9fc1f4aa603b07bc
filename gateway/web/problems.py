"""Errors as RFC 9457 problems."""

from collections.abc import Callable
from http import HTTPStatus

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.errors import Conflict, GatewayError, LimitExceeded, NotFound, StoreError
from gateway.web.routes import json_response

_STATUSES = ((NotFound, 404), (Conflict, 409), (LimitExceeded, 413), (StoreError, 503), (GatewayError, 400))

#: Gives the error as a page if the request is a browser's, and else None.
ErrorPage = Callable[[web.Request, int, str], web.Response | None]
ERROR_PAGE: web.AppKey[ErrorPage] = web.AppKey("error_page")

log = structlog.get_logger()


def problem(status: int, detail: str) -> web.Response:
    content = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return json_response(content, status, "application/problem+json")


def _report(request: web.Request, status: int, detail: str) -> web.Response:
    page = request.app[ERROR_PAGE](request, status, detail)
    return problem(status, detail) if page is None else page


@web.middleware
async def as_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except GatewayError as error:
        return _report(request, next(status for kind, status in _STATUSES if isinstance(error, kind)), str(error))
    except web.HTTPError as error:
        response = _report(request, error.status, error.text or error.reason)
        response.headers.update(
            {k: v for k, v in error.headers.items() if k in ("Allow", "WWW-Authenticate", "Retry-After")}
        )
        return response
    except (web.HTTPException, ConnectionError):
        raise
    except Exception:
        log.exception("request_failed", path=request.path)
        return _report(request, 500, "The gateway failed; its log has the cause.")
