"""A lease whose answer has megabytes, and so leaves in portions."""

import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from tests.support.gateways import GRID, until
from tests.support.messages import MSB, NB, interchange, load_profile

COUNT = 12
#: All items together are more than a connection buffers.
REMARKS = ["FTX+ACB+++" + "ä" * 500] * 1000


@pytest.fixture
def backlog(daemon):
    running = daemon(GRID + '[check]\nincoming = "off"\n').start()
    profiles = [load_profile(document=f"D{number}") for number in range(COUNT)]
    running.drop(interchange(MSB, NB, *((kind, body + REMARKS) for kind, body in profiles), application="TL"))
    until(lambda: running.status()["queues"]["NB"]["depth"] == COUNT)
    return running


def ask(running, seconds):
    connection = HTTPConnection(urlsplit(running.url).netloc, timeout=30)
    body = json.dumps({"max": COUNT, "chains": True, "seconds": seconds})
    connection.request("POST", "/api/v1/queues/NB/lease", body, {"Authorization": f"Bearer {running.token}"})
    return closing(connection)


def test_it_has_its_length_and_all_items_in_order(backlog):
    with ask(backlog, 300) as connection:
        response = connection.getresponse()
        content = response.read()
    assert int(response.headers["Content-Length"]) == len(content) > 12_000_000
    assert response.headers["Content-Type"] == "application/json" and "Transfer-Encoding" not in response.headers
    items = json.loads(content)["items"]
    assert [item["document"] for item in items] == [f"D{number}" for number in range(COUNT)]
    assert all(item["segments"][-1]["elements"][-1] == ["ä" * 500] for item in items)
    assert backlog.api("queues/NB/lease", {}) == {"items": []}


def test_a_handler_that_stalls_and_hangs_up_loses_nothing_and_holds_up_nobody(backlog):
    with ask(backlog, 1) as connection, connection.getresponse() as response:
        assert response.read(10) == b'{"items":['
        again = backlog.api("queues/NB/lease", {"max": COUNT, "chains": True, "wait": 20})["items"]
    backlog.api("queues/NB/ack", {"leases": [item["lease"] for item in again]})
    assert [item["document"] for item in again] == [f"D{number}" for number in range(COUNT)]
    assert backlog.stop() == 0
    assert "Traceback" not in backlog.log_file.read_text()
    assert [line for line in backlog.logs() if line["level"] == "error"] == []
