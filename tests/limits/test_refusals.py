"""The real process under a memory cap: input past a limit is refused by name and kept, and the next file goes on."""

import gzip
import io
import random
import resource
import subprocess
import sys
import zipfile

import pytest

from tests.fuzz.seeds import workbook
from tests.msb_mdl.files import file, row, table
from tests.support.gateways import GRID, until
from tests.support.messages import LF, MALO2, MSB, NB, interchange, load_profile, registration, utilmd, values, vorgang

pytestmark = pytest.mark.sqlite

#: Each bomb unpacks to more than this. Thread stacks count too, which is why it is not lower.
CAP = 384 << 20
MIB = 1 << 20
LIMITS = """[limits]
file_size = "2MiB"
unpacked_size = "32MiB"
transaction_size = "1MiB"
transactions = 50
interchanges = 5
"""
SHEET = "xl/worksheets/sheet1.xml"


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))


def gzip_bomb(start, piece):
    return gzip.compress(start) + gzip.compress(piece * (MIB // len(piece))) * 512


def workbook_bomb(mebibytes):
    """One cell that does not end."""
    result = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(workbook(table("MSB02", row()))))
    with zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in set(source.namelist()) - {SHEET}:
            target.writestr(name, source.read(name))
        with target.open(SHEET, "w") as part:
            part.write(b'<worksheet><sheetData><row><c t="inlineStr"><is><t>')
            for _ in range(mebibytes):
                part.write(b"x" * MIB)
    return result.getvalue()


@pytest.fixture(scope="module")
def bomb():
    return workbook_bomb(400)


def excesses(bomb):
    opening = registration().partition(b"LOC+")[0]
    return [
        ("limits.file_size", random.Random(0).randbytes(2 * MIB + 1)),
        ("limits.unpacked_size", gzip_bomb(opening, b"\n")),
        ("limits.segment_size", gzip_bomb(opening, b"x")),
        ("limits.transaction_size", gzip_bomb(opening, b"FTX+ACB+++x'")),
        ("limits.transactions", interchange(LF, NB, utilmd(*(vorgang(55001) for _ in range(51))))),
        ("limits.interchanges", b"".join(registration() for _ in range(6))),
        ("limits.transactions", file("MSB02", *(row() for _ in range(51)))),
        ("limits.unpacked_size", bomb),
        ("100 times its size", workbook_bomb(24)),
    ]


def test_a_file_past_a_limit_is_kept_and_the_next_goes_on(daemon, bomb):
    running = daemon(GRID + LIMITS, objects=None).start(preexec_fn=capped)
    cases = {f"excess-{number}": case for number, case in enumerate(excesses(bomb))}
    for name, (_, content) in cases.items():
        running.drop(content, name)
        running.drop(registration())
    until(lambda: len(running.list("files")) == 2 * len(cases))
    files = {each["name"]: each for each in running.list("files")}
    for name, (limit, content) in cases.items():
        assert files[name]["status"] == "faulty" and limit in files[name]["error"]
        assert running.api(f"files/{files[name]['id']}/content") == content
    assert len(running.list("transactions")) == len(cases)


def test_a_request_past_a_limit_is_refused_and_the_next_is_served(daemon, bomb):
    running = daemon(objects=None, http='request_size = "2MiB"').start(preexec_fn=capped)
    for path in ("interchanges", "objects/file"):
        status, problem = running.request(f"/api/v1/{path}", bytes(2 * MIB + 1))
        assert status == 413 and "http.request_size" in problem["detail"]
    status, problem = running.request("/api/v1/objects/file", bomb)
    assert 400 <= status < 500 and "100 times its size" in problem["detail"]
    assert running.api("interchanges", registration(sender=NB, receiver=LF))["status"] == "accepted"


@pytest.mark.parametrize(
    ("subject", "mebibytes", "limit"),
    [("objects", 400, "100 times its size"), ("rules", 400, "100,000,000 bytes"), ("rules", 90, "100 times its size")],
)
def test_a_workbook_bomb_is_not_imported(daemon, bomb, subject, mebibytes, limit):
    root = daemon(objects=None).root
    (root / "bomb.xlsx").write_bytes(bomb if mebibytes == 400 else workbook_bomb(mebibytes))
    command = [sys.executable, "-m", "gateway", subject, "import", root / "bomb.xlsx", "--home", root]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=capped)
    assert done.returncode and limit in done.stderr and "Traceback" not in done.stderr


def test_the_default_limits_refuse_short_segments_and_what_is_still_too_much_is_set_aside(daemon):
    running = daemon(objects=None).start(preexec_fn=capped)
    opening, _, rest = values().partition(b"QTY+")
    ending = rest[rest.index(b"UNT") :]

    def bomb_of(piece, thousands):
        return gzip.compress(opening) + gzip.compress(piece * 100_000) * (thousands // 100) + gzip.compress(ending)

    cases = {
        "limits.transaction_size": bomb_of(b"QTY+220:0'", 7000),
        "segments (limits.transaction_size)": bomb_of(b"QTY'", 20_000),
        "set aside after 3 tries: reading it exhausts the memory": bomb_of(b"QTY+220:0.000000000'", 3000),
    }
    for number, content in enumerate(cases.values()):
        running.drop(content, str(number))
    running.drop(registration())
    until(lambda: len(running.list("files")) == len(cases) + 1, 150)
    errors = {file["name"]: file["error"] for file in running.list("files")}
    assert [cause in errors[str(number)] for number, cause in enumerate(cases)] == [True] * len(cases), errors
    assert len(running.list("transactions")) == 1


@pytest.mark.parametrize("target", ['folder = "target"', ""], ids=["pushed", "pulled"])
def test_an_item_that_is_too_large_to_deliver_is_a_dead_letter_and_only_its_object_waits(daemon, target):
    running = daemon(f"{GRID}[queue.NB]\nattempts = 1\n{target}\n").start(preexec_fn=capped)
    identifier, body = load_profile()
    running.drop(interchange(MSB, NB, (identifier, body + ["FTX+ACB+++" + "x" * 50_000] * 500), application="TL"))
    until(lambda: running.list("files"), 90)
    running.drop(values() + registration(location=MALO2))
    until(lambda: len(running.list("files")) == 2)
    if not target:
        (other,) = running.api("queues/NB/lease", {"chains": True})["items"]
        running.api("queues/NB/ack", {"leases": [other["lease"]]})
    until(lambda: len(running.list("items")) == 2 and running.list("items", "state=dead"))
    large, behind = running.list("items")
    assert large["error"] == "the item is too large for the gateway's memory" and behind["attempts"] == 0
