import re
from itertools import product

from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from gateway.pipeline.runtime.supervisor import Supervisor
from gateway.views.lists import VIEWS
from gateway.web.openapi import document
from gateway.web.schemas import ANSWERS, LISTS, SCHEMAS
from gateway.web.server import ROUTES, application
from tests.learning.traffic import asking, confirming
from tests.support.demo import client_of
from tests.support.gateways import SUPPLIER
from tests.support.messages import MALO, confirmation

DOCUMENT = document(ROUTES)
API = [route for route in ROUTES if not route.console]


def documented():
    """Each method and path with its operation, once for each choice."""
    for path, operations in DOCUMENT["paths"].items():
        for method, operation in operations.items():
            places = {p["name"]: p["schema"].get("enum", ["1"]) for p in operation["parameters"] if p["in"] == "path"}
            for values in product(*places.values()):
                yield (method.upper(), path.format(**dict(zip(places, values, strict=True)))), operation


def spelled_out(path):
    parts = [re.fullmatch(r"\{\w+:?(.*)\}", part) or part for part in path.split("/")]
    choices = [[part] if isinstance(part, str) else (part[1] or "1").split("|") for part in parts]
    return ["/".join(chosen) for chosen in product(*choices)]


async def checked(client, method, template, body=None, query=None, status=200, **places):
    """Calls a route, and holds the answer to what the document says about it."""
    content = {"data" if isinstance(body, bytes) else "json": body}
    response = await client.request(method, template.format(**places), params=query, **content)
    assert response.status == status, await response.text()
    responses = DOCUMENT["paths"][template][method.lower()]["responses"]
    described = responses[str(status)] if status < 400 else DOCUMENT["components"]["responses"]["Problem"]
    if "content" not in described:
        return await response.read()
    if "json" not in response.content_type:
        assert response.content_type in described["content"]
        return await response.read()
    answer, schema = await response.json(), described["content"][response.content_type]["schema"]
    Draft202012Validator(schema | {"components": DOCUMENT["components"]}).validate(answer)
    return answer


def fields_of(schema):
    if "$ref" in schema:
        return fields_of(SCHEMAS[schema["$ref"].rpartition("/")[2]])
    return set(schema.get("properties", ())).union(*map(fields_of, schema.get("allOf", ())))


def test_the_document_is_valid():
    assert not list(OpenAPIV31SpecValidator(DOCUMENT).iter_errors())


async def test_it_names_exactly_what_the_router_serves(gateway):
    context = (await gateway()).context
    router = application(context, Supervisor(context)).router
    declared = [(route.method, re.sub(r":[^}]*", "", route.path)) for route in ROUTES]
    assert sorted((route.method, route.resource.canonical) for route in router.routes()) == sorted(declared)
    served = [(route.method, path) for route in API for path in spelled_out(route.path)]
    assert sorted(key for key, _ in documented()) == sorted(served)


def test_scopes_and_bodies():
    operations = dict(documented())
    assert operations["GET", "/health/live"]["security"] == []
    assert operations["GET", "/status"]["security"] == [{}, {"token": ["read"]}]
    assert operations["POST", "/api/v1/interchanges"]["security"] == [{"token": ["operate"]}, {"token": ["handler"]}]
    for path, model in (("queues/1/drop", "DeadLetters"), ("queues/1/pause", "Reason")):
        body = operations["POST", f"/api/v1/{path}"]["requestBody"]["content"]["application/json"]
        assert body["schema"]["$ref"].endswith(f"/{model}")
    assert DOCUMENT["components"]["schemas"]["LeaseRequest"]["properties"]["max"]["maximum"] == 1000


def test_each_route_that_returns_json_has_a_schema():
    keys = {f"{route.method} {route.path}": route for route in API}
    returning = {key for key, r in keys.items() if "dict[" in str(getattr(r.handler, "__annotations__", {}))}
    assert returning <= ANSWERS.keys() <= keys.keys() and LISTS.keys() == VIEWS.keys()
    assert not SCHEMAS.keys() & {route.body.__name__ for route in API if route.body}


async def test_real_records_fit_their_schemas(past):
    async with past() as demo, client_of(demo.context) as client:
        assert await checked(client, "GET", "/api/v1/openapi.json") == DOCUMENT
        assert (await checked(client, "GET", "/status")).keys() == fields_of(SCHEMAS["Status"])
        lists = {}
        for name in LISTS.keys() - {"lessons", "differences", "as4"}:
            lists[name] = (await checked(client, "GET", f"/api/v1/{name}", query={"limit": 1000}))["items"]
            assert lists[name][0].keys() == fields_of(SCHEMAS[LISTS[name]]), name
        for row in {(row["pid"], row["outcome"]): row for row in lists["transactions"]}.values():
            await checked(client, "GET", "/api/v1/transactions/{id}", id=row["id"])
        for row in {row["step"]: row for row in lists["cases"]}.values():
            await checked(client, "GET", "/api/v1/cases/{id}", id=row["id"])
        assert (await checked(client, "GET", "/api/v1/search", query={"q": lists["values"][0]["object"]}))["object"]
        await checked(client, "GET", "/api/v1/files/{id}/content", id=1)
        await checked(client, "GET", "/api/v1/cases", query={"format": "csv"})
        await checked(client, "GET", "/api/v1/rules/{pid}", pid=55001)
        await checked(client, "GET", "/metrics")
        await checked(client, "POST", "/api/v1/queues/{queue}/replay", queue="NB")
        await checked(client, "POST", "/api/v1/clearing/{action}", {"filter": {}, "reason": "test"}, action="retry")
        await checked(client, "POST", "/api/v1/queues/{queue}/resume", status=204, queue="MSB")
        demo.context.clock.instant += 30 * 86400
        await demo.run()
        leased = await checked(client, "POST", "/api/v1/queues/{queue}/lease", {"max": 1000}, queue="NB")
        assert {item["kind"] for item in leased["items"]} == {"transaction", "event"}


async def test_what_is_learnt_fits_too(gateway, clock):
    supplier = await gateway(SUPPLIER, None)
    await supplier.submit(asking())
    await supplier.receive(confirming())
    clock.now += 4 * 86400
    await supplier.run()
    async with client_of(supplier.context) as client:
        for name, record in (("lessons", "Lesson"), ("differences", "Lesson"), ("partners", "Partner")):
            assert (await checked(client, "GET", f"/api/v1/{name}"))["items"][0].keys() == fields_of(SCHEMAS[record])


async def test_other_answers_and_problems_fit_too(gateway):
    async with client_of((await gateway()).context) as client:
        own = confirmation("V1")
        for content, status in ((own, 201), (own, 200), (b"no EDIFACT", 422)):
            await checked(client, "POST", "/api/v1/interchanges", content, status=status)
        await checked(client, "POST", "/api/v1/objects", {"rows": [{"kind": "malo", "id": MALO}]})
        await checked(client, "POST", "/api/v1/objects/file", f"kind,id\nmalo,{MALO}\n".encode())
        await checked(client, "POST", "/api/v1/tokens", {"name": "clerk", "scopes": ["read"]})
        await checked(client, "DELETE", "/api/v1/tokens/{name}", status=204, name="clerk")
        assert len((await checked(client, "GET", "/api/v1/tokens"))["items"]) == 1
        assert (await checked(client, "GET", "/api/v1/cases/{id}", status=404, id=999))["status"] == 404
