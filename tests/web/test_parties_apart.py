"""A token that is limited to our supplier learns nothing of our grid operator, by any route, and changes nothing."""

import http.client
import json
import re
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import product
from urllib.parse import quote, urlencode

import pytest

from gateway.views.lists import VIEWS
from gateway.web.routes import Body
from gateway.web.server import ROUTES
from tests.support.gateways import GRID, SUPPLIER, until
from tests.support.messages import LF, MALO2, NB, confirmation, registration, values
from tests.support.postgres import free_port

pytestmark = pytest.mark.sqlite

#: The grid operator's partners and locations. All else of its data has the word SECRET in it.
PARTNER, SFTP_PARTNER, LOCATION, UNKNOWN = "9900000007777", "9900000008888", "51000000001", "59000000009"
MARKS = ("SECRET", NB, PARTNER, SFTP_PARTNER, LOCATION, UNKNOWN)
#: Both parties' registrations share the queue "all".
CONFIG = f"""{GRID}name = "SECRET Netz"
{SUPPLIER}
[[route]]
queue = "SECRET"
party = "{NB}"
pid = "55001"
[[route]]
queue = "all"
[queue.all]
attempts = 1
[outbound]
refusals = 1
[[partner]]
id = "{SFTP_PARTNER}"
name = "SECRET Partner"
[partner.sftp]
host = "127.0.0.1"
port = {free_port()}
user = "SECRET"
password_env = "SECRET"
host_key = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI{"A" * 43}"
pull_dir = "out"
push_dir = "in"
"""


def theirs(location=LOCATION):
    return values(location, sender=PARTNER, document="SECRET")


@pytest.fixture
def both(daemon):
    """A running gateway with a row of the grid operator's in every list."""
    both = daemon(CONFIG, f"kind,id,owner\nmalo,{LOCATION},{NB}\nmalo,{MALO2},{LF}\n")
    (both.home.outbox / PARTNER / f"UTILMD__{NB}_{PARTNER}_20261221_SECRET3.txt").mkdir(parents=True)
    both.start()
    own = [values(MALO2, receiver=LF) for _ in range(3)]
    files = {
        "SECRET.txt": registration("SECRET", LOCATION, sender=PARTNER, reference="SECRET1")
        + theirs()
        + theirs(UNKNOWN),
        "with a faulty one.txt": own[0] + registration(sender=PARTNER, reference="SECRET2").replace(b"2'", b"X'", 1),
        "with a faulty UNB.txt": own[1] + theirs().replace(f"+{PARTNER}:500".encode(), b"+:500"),
        "with no UNB.txt": own[2] + b"SECRET" + theirs(),
    }
    for name, content in files.items():
        both.drop(content, name)
    both.api("interchanges?name=SECRET", confirmation("V1", receiver=PARTNER, reference="SECRET3"))
    both.api("interchanges?name=SECRET", confirmation("V2", receiver=SFTP_PARTNER, reference="SECRET4"))
    until(lambda: len(both.list("files")) == 6 and both.status()["outbound"]["parked"])
    until(lambda: both.status()["outbound"]["waiting"] == 1)
    both.leases = [item["lease"] for item in both.api("queues/SECRET/lease", {})["items"]]
    for item in both.api("queues/all/lease", {})["items"]:
        both.api("queues/all/fail", {"leases": [item["lease"]], "error": "SECRET" if item["party"] == NB else "no"})
    both.api("clearing/retry", {"filter": {}, "reason": "SECRET"})
    with closing(sqlite3.connect(both.home.var / "gateway.db", isolation_level=None, timeout=30)) as store:
        insert(store, "as4_messages", direction="in", partner=PARTNER, envelope=b"SECRET", receipt=b"SECRET")
        insert(store, "lessons", root=LOCATION, effect="start", difference="lacks", listed=2)
        insert(store, "value_gaps", object=LOCATION, kind="daily_profile", state="missing")
    return both


def insert(store, table, **given):
    """A row of the grid operator's, where making it by traffic would take days or certificates."""
    columns = store.execute(f"PRAGMA table_info({table})").fetchall()
    row = {
        name: "SECRET" if kind == "TEXT" else 1
        for _, name, kind, needed, default, _ in columns
        if needed and not default
    }
    row |= {"seq": 1, "local": NB, **given}
    store.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", list(row.values()))


class Visitor:
    """Calls the API by its token, and the console by a session of that token."""

    def __init__(self, daemon, secret):
        self._address, self._secret, self._cookie = daemon.url.removeprefix("http://"), secret, ""
        self._cookie = self.call("POST", "/login", form={"token": secret})[2].partition(";")[0]
        self.csrf = re.search('name="csrf" value="(\\w+)"', self.call("GET", "/upload")[1])[1]

    def call(self, method, path, body=None, form=None):
        headers = {"Authorization": f"Bearer {self._secret}", "Cookie": self._cookie}
        if form is not None:
            body, headers["Content-Type"] = urlencode(form, doseq=True), "application/x-www-form-urlencoded"
        with closing(http.client.HTTPConnection(self._address, timeout=60)) as connection:
            connection.request(method, path, body, headers)
            answer = connection.getresponse()
            text = answer.read().decode("latin-1") + answer.getheader("Content-Disposition", "")
            return answer.status, text, answer.getheader("Set-Cookie")


def paths_of(route, choices):
    """The route's path with each of the values that its placeholders may have. A new placeholder needs choices."""
    parts = []
    for part in route.path.split("/"):
        found = re.fullmatch(r"\{(\w+):?(.*)\}", part)
        parts.append(
            found[2].replace("\\", "").split("|") if found and found[2] else choices[found[1]] if found else [part]
        )
    return ["/".join(chosen) for chosen in product(*parts)]


def requests_of(route, path, fields, csrf):
    """Each way to call a path, as the arguments of `Visitor.call`."""
    if route.method == "GET":
        queries = [{"q": mark} for mark in MARKS] if "search" in path else [{}]
        if path.rpartition("/")[2] in (*VIEWS, "partners", "work", "report", "refusals"):
            queries += [{"party": NB}, {"format": "csv"}]
        return [("GET", f"{path}?{urlencode(query)}") for query in queries]
    if route.console:
        return [("POST", path, None, {**each, "csrf": csrf}) for each in fields]
    if route.body and issubclass(route.body, Body):
        bodies = ({key: value for key, value in each.items() if key in route.body.model_fields} for each in fields)
        return [(route.method, path, body) for body in dict.fromkeys(map(json.dumps, bodies))]
    return [(route.method, path, f"kind,id,owner\nmalo,{LOCATION},{NB}" if "objects" in path else b"")]


def test_every_route_page_and_metric(both):
    def grid_operators():
        lists = {name: both.list(name, f"party={NB}") for name in VIEWS}
        lists["outbound"] = [(row["id"], row["state"]) for row in lists["outbound"]]
        return lists, both.api(f"objects/{LOCATION}"), both.status()["queues"]["SECRET"]["paused"]

    before = grid_operators()
    assert all(before[0].values()), "each list needs a row of the grid operator's"
    grant = {"scopes": ["operate", "handler"], "queues": ["all", "NB", "LF", "SECRET"], "parties": [LF]}
    visitor = Visitor(both, both.api("tokens", {"name": "sales", **grant})["secret"])
    transactions = [row["id"] for row in both.list("transactions")]
    numbers = sorted({str(row["id"]) for name in ("files", "cases", "outbound", "as4") for row in both.list(name)})
    choices = {"id": [*transactions, *numbers, LOCATION, UNKNOWN], "queue": ["SECRET", "all"], "pid": ["55001"]}
    choices["name"] = ["admin"]
    entries = [row["id"] for row in both.list("work", f"party={NB}")]
    choices["id"] += [*entries, PARTNER, SFTP_PARTNER]
    items = [row["id"] for row in before[0]["items"]]
    common = {"reason": "walk", "to": "LF", "at": "2020-01-01", "code": "Z29", "lease": both.leases[0]}
    common |= {"leases": both.leases, "rows": [{"kind": "malo", "id": LOCATION, "owner": NB}]}
    fields = [
        common | {"filter": {"party": NB}, "scope": "all", "filter.party": NB},
        common | {"filter": {}, "scope": "all"},
        common | {"ids": [before[0]["clearing"][0]["id"]], "id": before[0]["clearing"][0]["id"], "items": items},
        *(common | {"ids": [number], "id": number} for number, _ in before[0]["outbound"]),
        common | {"ids": entries, "id": entries, "note": "walk", "until": "2099-01-01"},
    ]

    # Reading comes first, while the supplier's own rows are there too. Logging out would end the walk.
    for route in sorted(ROUTES, key=lambda route: (route.method != "GET", route.path == "/logout")):
        for path in paths_of(route, choices):
            for request in requests_of(route, path, fields, visitor.csrf):
                status, text, _ = visitor.call(*request)
                # An answer may repeat what it was asked.
                asked = [
                    mark for mark in MARKS if mark in quote(str(request)) and (status >= 400 or mark in request[1])
                ]
                assert status < 500 and [m for m in MARKS if m in text and m not in asked] == [], (request, text)
                if route.method == "GET" and "search" in path and not route.console:
                    assert json.loads(text)["groups"] == [] and json.loads(text)["object"] is None
    assert grid_operators() == before
    assert all(mark in str(both.request("/status")[1]) for mark in ("SECRET", SFTP_PARTNER))


def test_a_location_of_both_parties_does_not_show_when_the_other_has_changed_its_rows(daemon):
    both = daemon(GRID + SUPPLIER, f"kind,id,owner\nmalo,{MALO2},{LF}\n").start()
    visitor = Visitor(both, both.api("tokens", {"name": "sales", "scopes": ["read"], "parties": [LF]})["secret"])

    def page_after(owner):
        both.api("objects", {"rows": [{"kind": "malo", "id": MALO2, "owner": owner, "assigned": PARTNER}]})
        return visitor.call("GET", f"/objects/{MALO2}")

    before = visitor.call("GET", f"/objects/{MALO2}")
    assert before[0] == 200 and page_after(NB) == before
    assert page_after(LF)[1].count("<time") == before[1].count("<time") + 1


def test_a_long_poll_ends_with_its_token(daemon):
    grid = daemon().start()
    secret = grid.api("tokens", {"name": "erp", "scopes": ["handler"], "queues": ["NB"]})["secret"]
    with closing(http.client.HTTPConnection(grid.url.removeprefix("http://"), timeout=60)) as connection:
        connection.request("POST", "/api/v1/queues/NB/lease", '{"wait": 50}', {"Authorization": f"Bearer {secret}"})
        assert grid.request("/api/v1/queues/NB/lease", {"wait": 0.2}, secret)[0] == 200
        assert grid.request("/api/v1/tokens/erp", method="DELETE")[0] == 204
        grid.drop(registration())
        assert connection.getresponse().status == 401
    assert len(grid.api("queues/NB/lease", {"wait": 30})["items"]) == 1


def test_wrong_tokens_are_logged_and_slowed_and_right_ones_are_not(daemon):
    grid, started = daemon(objects=None).start(), time.monotonic()
    assert [grid.request("/api/v1/cases", token="guess")[0] for _ in range(3)] == [401] * 3
    assert grid.request("/login", b"token=guess", token=None)[0] == 403
    assert time.monotonic() - started >= 0.1 + 0.2 + 0.4 + 0.8
    assert [(line["address"], line["count"]) for line in grid.logs("wrong_token")] == [
        ("127.0.0.1", n) for n in (1, 2, 3, 4)
    ]
    assert "guess" not in grid.log_file.read_text() and b"mako_wrong_tokens_total 4.0" in grid.request("/metrics")[1]
    with ThreadPoolExecutor(12) as pool:
        guesses = [pool.submit(grid.request, "/api/v1/cases", token="guess") for _ in range(12)]
        until(lambda: any(guess.done() and guess.result()[0] == 429 for guess in guesses))
        assert grid.request("/api/v1/cases")[0] == 200
        grid.stop()
