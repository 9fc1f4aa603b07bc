"""A vendor's test files, with what a simple script says they hold."""

import hashlib
import os
import shutil

from tests.support.gateways import cli, json_lines, party, until

_ROLES = ("NB", "LF", "MSB")


def expectations(shared):
    return json_lines((shared / "corpus" / "expected.jsonl").read_text())


def test_inspect_agrees_with_all_expectations(shared):
    expected = expectations(shared)
    done = cli("inspect", "--json", *(shared / "corpus" / row["file"] for row in expected), check=False)
    assert done.returncode == 1
    for wanted, found in zip(expected, json_lines(done.stdout), strict=True):
        assert found["file"].endswith(wanted.pop("file"))
        if "syntax_error" in wanted:
            assert "UNT counts" in found["error"]
            continue
        for name, values in wanted.pop("tuples").items():
            assert sorted({v for t in found["tuples"] if t["id"] == name for v in t["values"]}) == values, found["file"]
        assert {key: found[key] for key in wanted} == wanted


def test_a_daemon_accounts_for_every_file(shared, daemon):
    expected = expectations(shared)
    receivers = sorted({row["receiver"] for row in expected if len(row.get("receiver", "")) == 13})
    ours = "".join(party(r, _ROLES[n % 3], "gas" if r[:2] == "98" else "strom") for n, r in enumerate(receivers[1:]))
    # Many senders are among them, whose replies would otherwise come in as further files.
    ours += "".join(f'[[partner]]\nid = "{receiver}"\nfolder = true\n' for receiver in receivers[1:])
    grid, digests = daemon(ours).start(), {}
    for row in expected:
        source, name = shared / "corpus" / row["file"], row["file"].replace("/", "-")
        digests[name] = hashlib.sha256(source.read_bytes()).hexdigest()
        shutil.copyfile(source, grid.home.inbox / name)
    until(lambda: not os.listdir(grid.home.inbox), 120)
    files, transactions = grid.list("files"), grid.list("transactions")
    assert {file["name"]: file["sha256"] for file in files} == digests
    for file in files:
        assert hashlib.sha256((grid.home.var / "archive" / file["archive"]).read_bytes()).hexdigest() == file["sha256"]
        assert bool(file["error"]) == (file["status"] == "faulty") and "the gateway failed" not in (file["error"] or "")
    assert {row["file_id"] for row in transactions} == {file["id"] for file in files if file["status"] == "accepted"}
    queued = [item for item in grid.list("items") if item["transaction"]]
    assert len(queued) + len(grid.list("clearing")) == len(transactions)
    assert len(transactions) > 300 and not grid.logs("task_failed")
