import openpyxl
import pytest

from tests.support.gateways import GRID, cli, json_lines
from tests.support.messages import LF, MALO, NB, UNKNOWN_MALO, confirmation, interchange, registration, utilmd, vorgang

pytestmark = pytest.mark.sqlite


def test_inspect_needs_no_home_and_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.edi").write_bytes(
        interchange(NB, LF, utilmd(vorgang(55002, "V2", refers="V1"), document="D1"), reference="R")
    )
    (row,) = json_lines(cli("inspect", "--json", "a.edi").stdout)
    assert (
        row.items()
        >= {
            "file": "a.edi",
            "interchange": "R",
            "sender": NB,
            "receiver": LF,
            "message_type": "UTILMD",
            "version": "S2.2",
            "document": "D1",
            "transaction": "V2",
            "pid": "55002",
            "tuples": [{"id": "ZG-T1", "values": ["V1"]}],
        }.items()
    )
    assert "ZG-T1=V1" in cli("inspect", "a.edi").stdout
    assert [path.name for path in tmp_path.iterdir()] == ["a.edi"]


def test_inspect_gives_one_line_for_a_faulty_file_and_goes_on(tmp_path):
    (tmp_path / "bad").write_bytes(registration().replace(b"UNZ+1", b"UNZ+2"))
    (tmp_path / "good").write_bytes(confirmation("V1"))
    done = cli("inspect", "--json", tmp_path / "bad", tmp_path / "absent", tmp_path / "good", check=False)
    bad, absent, good = json_lines(done.stdout)
    assert done.returncode == 1 and set(bad) == {"file", "error"} and "CONTRL code 29" in bad["error"]
    assert "No such file" in absent["error"] and good["pid"] == "55002"


def test_init_writes_a_configuration_that_runs_and_overwrites_none(tmp_path):
    cli("init", "--home", tmp_path / "new")
    cli("run", "--once", "--home", tmp_path / "new")
    assert "already exists" in cli("init", "--home", tmp_path / "new", check=False).stderr


def test_run_once_and_the_lists(daemon):
    grid = daemon()
    grid.drop(registration("V\t1"), "a.txt")
    grid.drop(registration(location=UNKNOWN_MALO), "b.txt")
    grid.drop(b"junk", "c\x1b[2J.txt")
    grid.command("run", "--once")
    routed, waiting = json_lines(grid.command("transactions", "--json").stdout)
    assert (routed["outcome"], waiting["code"]) == ("routed", "Z10")
    assert json_lines(grid.command("transactions", "--json", "--object", MALO).stdout) == [routed]
    (case,) = json_lines(grid.command("cases", "--json", "--state", "open").stdout)
    assert (case["id"], case["waiting_for"]) == (routed["case"], "us")
    assert "c\\x1b[2J.txt" in grid.command("files", "--status", "faulty").stdout
    assert f"LOC+Z16+{MALO}'" in grid.command("transactions", "show", routed["id"]).stdout
    assert grid.command("files", "get", 3).stdout == "junk"
    assert "routed 1" in grid.command("status").stdout


def test_an_objects_file_is_taken_whole_or_not_at_all(daemon):
    grid = daemon(objects=None)
    (grid.root / "o.csv").write_text(f"kind;id\nmalo;{MALO}\nmalo;5,12346E+10\n")
    done = grid.command("objects", "import", grid.root / "o.csv", check=False)
    assert done.returncode == 1 and "row 3" in done.stderr and "5,12346E+10" in done.stderr
    assert "no object" in grid.command("objects", "show", MALO, check=False).stderr


def test_an_imported_overview_holds_from_its_date_and_frees_clearing(daemon, shared):
    grid = daemon()
    grid.drop(interchange(LF, NB, utilmd(vorgang(55999))))
    grid.command("run", "--once")
    workbook = openpyxl.load_workbook(shared / "specs" / "pid-overview-3.1.xlsx", data_only=True)
    for row in workbook["Prüf-ID Prozessschritt"].iter_rows(min_row=2):
        if row[3].value == 55001:
            row[3].value = 55999
        elif row[3].value == 55004:
            row[12].value = "je nach Lage"
    workbook.save(grid.root / "new.xlsx")
    report = grid.command("rules", "import", grid.root / "new.xlsx", "--valid-from", "2026-12-01").stdout
    assert "PID 55999 added" in report and "PID 55001 removed" in report and "je nach Lage" in report
    assert json_lines(grid.command("transactions", "--json").stdout)[0]["outcome"] == "routed"
    for day, applies in (("2026-11-30", True), ("2026-12-01", False)):
        assert json_lines(grid.command("rules", "show", 55004, "--json", "--date", day).stdout)[0]["applies"] is applies


def test_rules_show_needs_no_home(tmp_path):
    assert "RFF+AAV" in cli("rules", "show", 23003, "--home", tmp_path).stdout
    assert "no overview" in cli("rules", "show", 99999, "--home", tmp_path, check=False).stderr


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (GRID + "[http]\nprot = 1", "http.prot: unknown key; did you mean port?"),
        (GRID + '[reply]\ngrace = "1m"', "reply: unknown key; did you mean replies?"),
        (GRID + "[replies]\ngrace = 10", "replies.grace: write a number with a unit"),
        (GRID.replace("NB", "XX"), "party[1].role: the roles are"),
        (GRID.replace(NB, "99"), "party[1].id: an MP-ID has 13 digits"),
        (GRID + GRID, f"lists {NB} twice"),
        (GRID + "[queue.LF]", "nothing is routed to [queue.LF]"),
        (GRID + "port 80", "line 5"),
        ("", "party: this key is required"),
    ],
)
def test_a_wrong_configuration_names_the_place(tmp_path, config, message):
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "gateway.toml").write_text(config)
    done = cli("run", "--home", tmp_path, check=False)
    assert done.returncode == 1 and message in done.stderr and "gateway.toml" in done.stderr
