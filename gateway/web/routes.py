"""Routes are declared with their scope and their body, so that access control and documentation cannot drift."""

import json
from collections.abc import AsyncIterable, Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from gateway.config import describe
from gateway.errors import InputError
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import Supervisor
from gateway.reports.monthly import Reports
from gateway.store.database import to_json
from gateway.store.tokens import Token

CONTEXT = web.AppKey("context", Context)
SUPERVISOR = web.AppKey("supervisor", Supervisor)
REPORTS = web.AppKey("reports", Reports)

#: Needs no token on a loopback address, and the scope `read` on any other.
LOCAL = "local"
PUBLIC = "public"

MAX_JSON = 16 << 20


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @field_validator("*")
    @classmethod
    def _without_nul(cls, value: object) -> object:
        """PostgreSQL can neither store nor look up a text with this character."""
        if isinstance(value, list):
            return [cls._without_nul(each) for each in value]
        return value.replace("\0", "\ufffd") if isinstance(value, str) else value


B = TypeVar("B", bound=Body)


@dataclass(frozen=True)
class Call:
    """An HTTP request, with the token that it was authorized by."""

    request: web.Request
    token: Token

    @property
    def context(self) -> Context:
        return self.request.app[CONTEXT]

    @property
    def supervisor(self) -> Supervisor:
        return self.request.app[SUPERVISOR]

    @property
    def reports(self) -> Reports:
        return self.request.app[REPORTS]

    def __getitem__(self, name: str) -> str:
        return self.request.match_info[name]

    def flag(self, name: str) -> bool:
        if (value := self.request.query.get(name, "false")) not in ("true", "false"):
            raise InputError(f"{name} is true or false")
        return value == "true"

    def chunks(self) -> AsyncIterable[bytes]:
        return self.request.content.iter_chunked(1 << 18)

    async def body(self, model: type[B]) -> B:
        try:
            content = await self.request.clone(client_max_size=MAX_JSON).read()
            return model.model_validate_json(content or b"{}")
        except ValidationError as error:
            raise InputError(describe(error, model)) from None


Handler = Callable[[Call], Awaitable[Any]]


@dataclass(frozen=True)
class Route:
    """One endpoint: its method and path, the scope that it needs, its handler and its documentation."""

    method: str
    path: str
    scope: str
    summary: str
    handler: Handler
    #: A model for JSON, or `bytes` for a file.
    body: type[Body] | type[bytes] | None = None
    #: The query's parameters, each with its meaning.
    query: Mapping[str, str] = field(default_factory=dict)
    #: For browsers: it takes the session's cookie, and is no part of the API.
    console: bool = False


class Routes(list[Route]):
    """A list of routes, filled by the decorator `add`."""

    def __init__(self, console: bool = False) -> None:
        super().__init__()
        self._console = console

    def add(
        self,
        method: str,
        path: str,
        scope: str,
        summary: str,
        body: type[Body] | type[bytes] | None = None,
        /,
        **query: str,
    ) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            self.append(Route(method, path, scope, summary, handler, body, query, self._console))
            return handler

        return register


def json_response(content: object, status: int = 200, content_type: str = "application/json") -> web.Response:
    try:
        body = to_json(content).encode()
    except UnicodeEncodeError:
        body = json.dumps(content).encode()
    return web.Response(body=body, status=status, content_type=content_type)
