import csv
import io
import re
import ssl
import time
import urllib.request

import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from gateway.as4 import pki
from gateway.language.sheet import cell
from gateway.web.server import ROUTES
from tests.support.gateways import GRID, SUPPLIER, json_lines, until
from tests.support.messages import LF, MALO, MALO2, MSB, NB, UNKNOWN_MALO, registration, values


def token(daemon, name, *options):
    return daemon.command("tokens", "create", name, *options).stdout.strip()


def example_path(route):
    return re.sub(
        r"\{\w+:(\w+)[^}]*\}|\{(\w+)\}", lambda found: found[1] or {"queue": "NB"}.get(found[2], "1"), route.path
    )


def test_each_route_of_the_api_demands_its_scope(daemon):
    grid = daemon(objects=None).start()
    secrets = {
        scope: token(grid, f"a-{scope}", "--scope", scope, "--queue", "NB") for scope in ("read", "operate", "handler")
    }
    granted = {"read": {"read"}, "operate": {"read", "operate"}, "handler": {"handler"}}
    for route in (route for route in ROUTES if route.path.startswith("/api/")):
        call = {"body": None if route.method == "GET" else b"{}", "method": route.method}
        assert grid.request(example_path(route), token=None, **call)[0] == 401, route.path
        for scope, secret in secrets.items():
            status = grid.request(example_path(route), token=secret, **call)[0]
            assert status < 500 and (status != 403) == bool(granted[scope] & set(route.scope.split("|"))), (
                route.path,
                scope,
            )


def test_tokens_are_stored_hashed_and_can_be_revoked(daemon):
    grid = daemon(GRID + SUPPLIER, objects=None).start()
    secret = grid.api("tokens", {"name": "sap", "scopes": ["handler"], "queues": ["NB"]})["secret"]
    assert not any(secret.encode() in path.read_bytes() for path in grid.home.var.glob("gateway.db*"))
    assert [grid.request(f"/api/v1/queues/{name}/lease", {}, secret)[0] for name in ("NB", "LF")] == [200, 403]
    for wrong in ({"scopes": ["admin"], "parties": [NB]}, {"scopes": ["root"]}, {"scopes": ["read"], "parties": [MSB]}):
        assert grid.request("/api/v1/tokens", {"name": "x", **wrong})[0] == 400
    grid.command("tokens", "revoke", "sap")
    assert grid.request("/api/v1/queues/NB/lease", {}, secret)[0] == 401
    assert [row["name"] for row in json_lines(grid.command("tokens", "list", "--json").stdout)] == ["admin"]
    assert [row["action"] for row in grid.list("audit")] == ["create token", "revoke token"]


def test_the_supplier_sees_nothing_of_the_grid_operator(daemon):
    both = daemon(GRID + SUPPLIER + '[[route]]\nqueue = "all"').start()
    both.objects(f"kind,id,owner\nmalo,51000000001,{NB}")
    both.drop(registration("SECRET", "51000000001", sender=MSB[:-1] + "0", reference="SECRET"), "SECRET.txt")
    both.drop(values(UNKNOWN_MALO, document="SECRET") + values(MALO2, receiver=LF), "mixed.txt")
    until(lambda: len(both.list("transactions")) == 3 and both.list("outbound", "state=sent"))
    grids, waiting, own = both.list("transactions")
    secret = token(both, "sales", "--scope", "operate", "--scope", "handler", "--queue", "all", "--party", LF)

    def call(path, body=None):
        return both.request(f"/api/v1/{path}", body, secret)

    for name in ("transactions", "clearing", "cases", "files", "interchanges", "outbound", "items", "audit", "values"):
        for query in ("", f"?party={NB}", "?format=csv"):
            status, content = call(name + query)
            assert status == 200 and "SECRET" not in str(content) and NB not in str(content), name
    assert [call(f"search?q={text}")[1]["groups"] for text in ("SECRET", "51000000001", grids["id"])] == [[]] * 3
    for path in (
        f"transactions/{grids['id']}",
        f"cases/{grids['case']}",
        "objects/51000000001",
        f"files/{grids['file_id']}/content",
        f"outbound/{grids['reply']}/content",
    ):
        assert call(path)[0] == 404, path
    assert call(f"files/{own['file_id']}/content")[0] in (403, 404) and call(f"transactions/{own['id']}")[0] == 200
    assert call("clearing/route", {"ids": [waiting["id"]], "reason": "x"})[0] == 404
    assert call(f"cases/{grids['case']}/close", {"reason": "x"})[0] == 404
    assert [item["id"] for item in call("queues/all/lease", {})[1]["items"]] == [own["id"]]
    assert call("queues/all/pause", {})[0] == 403 and call(f"objects/{MALO}/end", {"at": "2020-01-01"})[0] == 404
    assert call("objects", {"rows": [{"kind": "malo", "id": MALO}]})[0] == 400
    assert both.request("/api/v1/interchanges", values(sender=NB, receiver=LF), secret)[0] == 422


def test_a_foreign_host_name_is_refused(daemon):
    grid = daemon(objects=None, http='names = ["mako.example"]').start()
    hosts = ("evil.example", "localhost.evil.example:80", "mako.example", "localhost:1", "[::1]:80")
    assert [grid.request("/status", headers={"Host": host})[0] for host in hosts] == [421, 421, 200, 200, 200]
    assert "default-src 'none'" in grid.headers["Content-Security-Policy"]


def test_beyond_loopback_it_needs_tls_or_a_proxy(daemon):
    assert "tokens need TLS" in daemon(objects=None, http='host = "0.0.0.0"').command("run", check=False).stderr
    proxied = daemon(objects=None, http="proxy = true").start()
    assert [proxied.request(path, token=None)[0] for path in ("/status", "/metrics", "/health/ready")] == [
        401,
        401,
        200,
    ]
    assert proxied.request("/status")[0] == 200


def test_tls(daemon):
    grid = daemon(objects=None, http='certificate = "tls.pem"\nkey = "tls.key"')
    root = pki.root(time.time(), options=pki.Options(key=ec.generate_private_key(ec.SECP256R1())))
    leaf = root.leaf(NB, "tls", "https://127.0.0.1/", pki.Options(key=ec.generate_private_key(ec.SECP256R1())))
    (grid.root / "tls.pem").write_bytes(pki.pem(leaf.certificate))
    (grid.root / "tls.key").write_bytes(leaf.key_pem)
    grid.start()
    secure = urllib.request.HTTPSHandler(context=ssl.create_default_context(cadata=pki.pem(root.certificate).decode()))
    with urllib.request.build_opener(urllib.request.ProxyHandler({}), secure).open(
        f"{grid.url}/health/live"
    ) as response:
        assert response.status == 200
    config = grid.home.config_file
    config.write_text(config.read_text().replace("port = 0", f"port = {grid.url.rpartition(':')[2]}"))
    assert grid.command("health").stdout == "Ready.\n"


def test_search_paging_and_export(daemon):
    grid = daemon().start()
    for number in range(3):
        grid.drop(registration(f"=V{number}", reference=f"REF{number}"), f"Zähler {number}.txt")
    first = until(lambda: len(rows := grid.list("transactions")) == 3 and rows)[0]
    for text in (first["id"], "=V0", first["document"], "REF0", LF, "55001", MALO):
        groups = grid.api(f"search?q={text}")["groups"]
        assert first["id"] in [row["id"] for row in groups[0]["items"]], text
    assert len(grid.api("search?q=Z%C3%A4hler")["groups"][0]["items"]) == 3 and grid.api(f"search?q={MALO}")["object"]
    page = grid.api("transactions?limit=2&order=newest")
    assert grid.api(f"transactions?limit=2&order=newest&after={page['next']}") == {"items": [first], "next": None}
    content = grid.api("transactions?format=csv")
    row, *others = csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=";")
    assert content.startswith(b"\xef\xbb\xbf") and len(others) == 2
    assert (row["transaction"], row["sender"], row["file"]) == ("'=V0", f"\t{LF}", "Zähler 0.txt")


def test_an_upload_can_be_previewed(daemon):
    grid = daemon().start()
    content = f"kind;id;property\nmalo;{MALO2};\nmalo;{MALO};erzeugend\nmalo;{UNKNOWN_MALO};\n".encode()
    preview = grid.api("objects/file?preview=true", content)
    assert [preview[key] for key in ("new", "changed", "unchanged", "imported")] == [1, 1, 1, False]
    assert grid.request(f"/api/v1/objects/{UNKNOWN_MALO}")[0] == 404
    assert grid.api("objects/file", content)["imported"] and grid.api(f"objects/{UNKNOWN_MALO}")
    for path in ("objects/file", "overviews?valid_from=2027-04-01"):
        status, problem = grid.request(f"/api/v1/{path}", b"kind;id\nhouse;1")
        assert status == 400 and "upload" in problem["detail"] and str(grid.root) not in problem["detail"]


@pytest.mark.parametrize(
    ("value", "column", "text"),
    [
        ("=1+1", "", "'=1+1"),
        (" \t@SUM(A1)", "", "' \t@SUM(A1)"),
        ("-2+3", "", "'-2+3"),
        (["+49", "x"], "", "'+49 x"),
        ("0123", "", "\t0123"),
        ("1-1:1.8.0", "", "\t1-1:1.8.0"),
        ("12E5", "", "\t12E5"),
        ("55001", "", "55001"),
        (-5, "", "-5"),
        (None, "", ""),
        ("2026-12-21T09:00:00+01:00", "received_at", "21.12.2026 09:00:00"),
    ],
)
def test_no_cell_becomes_a_formula_or_loses_digits(value, column, text):
    assert cell(value, column) == text
