from tests.support.demo import client_of
from tests.support.gateways import SUPPLIER, until
from tests.support.messages import LF, MSB, UNKNOWN_MALO, registration, values


def test_our_systems_submit_interchanges(daemon):
    supplier, content = daemon(SUPPLIER, http='request_size = "10kB"').start(), registration()
    assert supplier.request("/api/v1/interchanges?name=a.txt", content) == (201, {"file": 1, "status": "accepted"})
    assert supplier.request("/api/v1/interchanges", content) == (200, {"file": 2, "status": "duplicate"})
    status, problem = supplier.request("/api/v1/interchanges", registration()[:-9])
    assert status == 422 and "ends before UNZ" in problem["detail"]
    assert supplier.request("/api/v1/interchanges", b"x" * 10_001)[0] == 413
    assert until(supplier.outbox) == [content.decode()]


def test_our_systems_add_and_end_objects(daemon):
    supplier = daemon(SUPPLIER).start()
    supplier.drop(values(UNKNOWN_MALO, receiver=LF))
    until(lambda: supplier.list("clearing"))
    good = {"kind": "malo", "id": UNKNOWN_MALO, "assigned": [LF, MSB], "valid_to": None}
    status, problem = supplier.request("/api/v1/objects", {"rows": [good, {"kind": "house", "id": "1"}]})
    assert status == 400 and problem["detail"].startswith("rows[2]") and supplier.list("clearing")
    assert supplier.api("objects", {"rows": [good]}) == {"rows": 1} and not supplier.list("clearing")
    supplier.api(f"objects/{UNKNOWN_MALO}/end", {"at": "2026-12-20"})
    assert supplier.api(f"objects/{UNKNOWN_MALO}")["rows"][0]["valid_to"] == "2026-12-20T00:00:00+01:00"
    supplier.drop(values(UNKNOWN_MALO, receiver=LF))
    assert until(lambda: supplier.list("clearing"))[0]["code"] == "Z18"
    assert supplier.request("/api/v1/objects/nothing/end", {"at": "2026-12-20"})[0] == 404
    supplier.command("objects", "end", UNKNOWN_MALO, "--at", "01.01.2020")
    assert supplier.api(f"objects/{UNKNOWN_MALO}")["rows"][0]["valid_to"] == "2020-01-01T00:00:00+01:00"


async def test_a_nul_character_is_no_server_error(gateway):
    async with client_of((await gateway()).context) as client:
        for path in ("objects/%00", "transactions/a%00", "rules/%00"):
            assert (await client.get(f"/api/v1/{path}")).status == 404
        assert (await client.post("/api/v1/queues/NB/pause", json={"reason": "a\0b"})).status == 204
        assert (await client.post("/api/v1/clearing/retry", json={"ids": ["\0"], "reason": "x"})).status == 404
        assert (await client.post("/api/v1/objects", json={"rows": [{"kind": "profile", "id": "a\0"}]})).status < 500
