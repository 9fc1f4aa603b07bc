"""The OpenAPI document, made from the declared routes."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_type_hints

from pydantic.json_schema import models_json_schema

from gateway.views.lists import View
from gateway.views.status import VERSION
from gateway.web.routes import LOCAL, PUBLIC, Body, Call, Route
from gateway.web.schemas import ANSWERS, FLAG, NUMBER, SCHEMAS, TEXT, Schema, choice, ref

_PARAMETER = re.compile(r"\{(\w+)(?::([\w|-]+))?\}")
_FILE: View = {"application/octet-stream": {}}
_QUERY_TYPES = {
    "after": NUMBER,
    "limit": NUMBER,
    "order": choice("oldest", "newest", "deadline"),
    "language": choice("en", "de"),
    "format": choice("json", "csv"),
    "preview": FLAG,
}
_REQUIRED = ("valid_from",)
_PROBLEM = {"description": "An RFC 9457 problem.", "content": {"application/problem+json": {"schema": ref("Problem")}}}
_TOKEN = {"type": "http", "scheme": "bearer", "description": "`admin` has all scopes, and `operate` includes `read`."}


def route_for(declared: Sequence[Route]) -> Route:
    """The route that serves the document of these routes and of itself."""

    async def serve(call: Call) -> View:
        return document([*declared, route])

    route = Route("GET", "/api/v1/openapi.json", "read", "This document", serve)
    return route


def document(declared: Sequence[Route]) -> View:
    api = [route for route in declared if not route.console]
    paths: dict[str, View] = {}
    for path, route in _paths(api):
        paths.setdefault(_template(path), {})[route.method.lower()] = _operation(path, route)
    return {
        "openapi": "3.1.0",
        "info": {"title": "mako-gateway", "version": VERSION},
        "paths": paths,
        "components": {
            "schemas": _bodies(api) | SCHEMAS,
            "responses": {"Problem": _PROBLEM},
            "securitySchemes": {"token": _TOKEN},
        },
    }


def _template(path: str) -> str:
    return _PARAMETER.sub(r"{\1}", path)


def _paths(api: Sequence[Route]) -> Iterator[tuple[str, Route]]:
    """Yield each route with the path that documents it.

    OpenAPI has one operation for a template, so routes that differ only in their choices are spelled out.
    """
    uses = Counter((route.method, _template(route.path)) for route in api)
    for route in api:
        if uses[route.method, _template(route.path)] == 1:
            yield route.path, route
        else:
            found = next(found for found in _PARAMETER.finditer(route.path) if found[2])
            yield from ((route.path.replace(found[0], value), route) for value in found[2].split("|"))


def _operation(path: str, route: Route) -> View:
    words = re.findall(r"\w+", _template(path).removeprefix("/api/v1"))
    operation = {
        "operationId": "_".join([route.method.lower(), *words]),
        "summary": route.summary,
        "tags": words[:1],
        "security": _security(route.scope),
        "parameters": list(_parameters(path, route)),
        "responses": _responses(route) | {"default": {"$ref": "#/components/responses/Problem"}},
    }
    if route.scope == LOCAL:
        operation["description"] = "Needs no token on a loopback address without a proxy."
    if route.body and issubclass(route.body, Body):
        required = any(field.is_required() for field in route.body.model_fields.values())
        operation["requestBody"] = {"required": required, "content": _json(ref(route.body.__name__))}
    elif route.body:
        operation["requestBody"] = {"required": True, "content": _FILE}
    return operation


def _security(scope: str) -> list[dict[str, list[str]]]:
    if scope == LOCAL:
        return [{}, {"token": ["read"]}]
    return [] if scope == PUBLIC else [{"token": [name]} for name in scope.split("|")]


def _parameters(path: str, route: Route) -> Iterator[View]:
    for name, values in _PARAMETER.findall(path):
        yield {"name": name, "in": "path", "required": True, "schema": choice(*values.split("|")) if values else TEXT}
    for name, meaning in route.query.items():
        schema = _QUERY_TYPES.get(name, TEXT)
        yield {"name": name, "in": "query", "required": name in _REQUIRED, "description": meaning, "schema": schema}


def _responses(route: Route) -> View:
    key = f"{route.method} {route.path}"
    if key in ANSWERS:
        content = _json(ANSWERS[key]) | ({"text/csv": {"schema": TEXT}} if "format" in route.query else {})
    elif get_type_hints(getattr(route.handler, "func", route.handler)).get("return") is type(None):
        return {"204": {"description": "Done."}}
    else:
        content = {"text/plain": {"schema": TEXT}} if route.path == "/metrics" else _FILE
    if key == "POST /api/v1/interchanges":
        return {
            "201": {"description": "Accepted.", "content": content},
            "200": {"description": "A duplicate.", "content": content},
        }
    return {"200": {"description": "OK.", "content": content}}


def _json(schema: Schema) -> View:
    return {"application/json": {"schema": schema}}


def _bodies(api: Sequence[Route]) -> dict[str, Schema]:
    models = dict.fromkeys(route.body for route in api if route.body and issubclass(route.body, Body))
    _, found = models_json_schema([(m, "validation") for m in models], ref_template=ref("{model}")["$ref"])
    return dict(found.get("$defs", {}))
