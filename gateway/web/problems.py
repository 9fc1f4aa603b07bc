"""Errors as RFC 9457 problems."""

from http import HTTPStatus

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.errors import Conflict, GatewayError, LimitExceeded, NotFound, StoreError
from gateway.web.routing import json_response

_STATUSES = ((NotFound, 404), (Conflict, 409), (LimitExceeded, 413), (StoreError, 503), (GatewayError, 400))

log = structlog.get_logger()


def problem(status: int, detail: str) -> web.Response:
    content = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return json_response(content, status, "application/problem+json")


@web.middleware
async def as_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except GatewayError as error:
        return problem(next(status for kind, status in _STATUSES if isinstance(error, kind)), str(error))
    except web.HTTPError as error:
        response = problem(error.status, error.text or error.reason)
        response.headers.update({k: v for k, v in error.headers.items() if k in ("Allow", "WWW-Authenticate")})
        return response
    except (web.HTTPException, ConnectionError):
        raise
    except Exception:
        log.exception("request_failed", path=request.path)
        return problem(500, "The gateway failed; its log has the cause.")
