"""All that the project writes passes its handbooks. `tests/support/opinions.py` sees to the replies."""

import re
import runpy
from pathlib import Path

import pytest

from benchmarks import console, traffic
from gateway.demo.market import UNDATED
from gateway.formats.checking import Checking
from gateway.formats.validating import findings_in
from gateway.handlers import Item
from tests.handbook.samples import full_registration, registrations

ROOT = Path(__file__).parents[2]


@pytest.fixture
def findings(tmp_path):
    def of(content):
        (tmp_path / "file").write_bytes(content)
        return [row["text"] for row in findings_in(str(tmp_path / "file"), Checking())]

    return of


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*/*.txt")), ids=lambda path: path.name)
def test_the_examples(findings, path):
    assert findings(path.read_bytes()) == []


def test_the_benchmarks_traffic(findings):
    files = [*traffic.profile_files(1, 1000, each=20), *traffic.registration_files(1, 1000, each=20)]
    assert [findings(content) for content in (*files, *console._files(0, 1000))] == [[]] * 4


@pytest.mark.sqlite
async def test_the_first_file_and_the_handlers_of_the_manual(findings, gateway, tmp_path):
    file, handler = re.findall(
        r"cat > \S*first\.\w+ <<'END'\n(.*?)END", (ROOT / "docs/getting-started.md").read_text(), re.S
    )
    assert findings(file.encode()) == []
    (tmp_path / "first.py").write_text(handler)
    grid = await gateway()
    await grid.receive(registrations(full_registration()))
    (data,) = await grid.drain("NB")
    for path in (tmp_path / "first.py", ROOT / "examples/handlers/registrations.py"):
        runpy.run_path(str(path))["handle"](item := Item.from_json(data))
        assert [findings(content) for content in item.submitted] == [[]]


async def test_the_demo(past):
    """On the days when summer time begins."""
    async with past("2027-03-29T00:05") as demo:
        rows = await demo.list("transactions")
    # The one finding is meant.
    found = [(row["objects"], each["rule"]) for row in rows for each in row["check"]["findings"]]
    assert found == [([UNDATED], "UTILMD/55001/IDE+24/DTM+92/Z29")]
    assert {row["check"]["state"] for row in rows} == {"passed", "failed"} and len({row["pid"] for row in rows}) == 18
