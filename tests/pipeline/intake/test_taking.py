"""Every file is accounted for."""

import gzip
import hashlib
import os

from gateway.pipeline.intake import recording
from gateway.pipeline.reading import file_reader
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, LF2, MALO, MSB, NB, interchange, load_profile, registration, utilmd, vorgang


async def test_a_file_is_archived_unchanged_and_routed(gateway):
    grid = await gateway()
    content = b"\xef\xbb\xbf" + registration("V1").replace(b"'", b"'\r\n")
    (row,) = await grid.receive(content)
    assert (row["outcome"], row["queue"], row["objects"], row["transaction"]) == ("routed", "NB", [MALO], "V1")
    (file,) = await grid.list("files")
    assert (grid.context.archive.root / file["archive"]).read_bytes() == content
    assert file["sha256"] == hashlib.sha256(content).hexdigest()
    assert not os.listdir(grid.home.inbox) and not os.listdir(grid.home.var / "tmp")


async def test_the_same_interchange_is_routed_once_however_it_is_packed(gateway):
    grid, content = await gateway(), registration()
    assert len(await grid.receive(content, content)) == 1
    assert await grid.receive(gzip.compress(content), content.replace(b"'", b"'\n")) == []
    assert [file["status"] for file in await grid.list("files")] == ["accepted", "duplicate", "duplicate", "duplicate"]


async def test_a_reused_reference_is_a_fault_but_another_sender_may_use_it(gateway):
    grid = await gateway()
    rows = await grid.receive(*(registration(reference="R", sender=sender) for sender in (LF, LF, LF2)))
    assert [row["sender"] for row in rows] == [LF, LF2]
    assert "CONTRL code 26" in (await grid.list("files", status="faulty"))[0]["error"]


async def test_bad_files_are_kept_with_their_reason_and_hold_up_no_other(gateway):
    grid = await gateway()
    bad = {
        b"%PDF-1.7 hello": "no EDIFACT",
        b"": "ends before UNB",
        registration()[:-30]: "ends before UNZ",
        gzip.compress(registration())[:-20]: "gzip data is cut off",
        registration(receiver=MSB): f"addressed to {MSB}",
    }
    assert len(await grid.receive(*bad, registration())) == 1
    for file, (content, reason) in zip(await grid.list("files", status="faulty"), bad.items(), strict=True):
        assert reason in file["error"]
        assert (grid.context.archive.root / file["archive"]).read_bytes() == content
    assert not os.listdir(grid.home.inbox)


async def test_a_file_that_was_cut_off_may_come_again_whole(gateway):
    grid, content = await gateway(), registration()
    await grid.receive(content[:-30])
    assert [row["outcome"] for row in await grid.receive(content)] == ["routed"]


async def test_interchanges_in_one_file_are_judged_one_by_one(gateway):
    grid = await gateway()
    rows = await grid.receive(
        registration("A") + registration("B").replace(b"UNT+11", b"UNT+9") + registration("C") + b"junk"
    )
    assert [row["transaction"] for row in rows] == ["A", "C"]
    (file,) = await grid.list("files", status="faulty")
    assert "UNT counts 9" in file["error"] and "what follows UNZ" in file["error"]


async def test_a_file_beyond_memory_is_routed_whole_or_not_at_all(gateway, monkeypatch):
    monkeypatch.setattr(file_reader, "IN_MEMORY", 1000)
    grid = await gateway()
    messages = [load_profile() for _ in range(700)]
    assert await grid.receive(interchange(MSB, NB, *messages).replace(b"UNZ+700", b"UNZ+699")) == []
    rows = await grid.receive(interchange(MSB, NB, *messages))
    assert [row["message"] for row in rows] == [f"M{n}" for n in range(1, 701)]
    assert not os.listdir(grid.home.var / "tmp")


async def test_large_files_go_through_worker_processes_in_order(gateway):
    grid = await gateway()
    files = [
        interchange(LF, NB, utilmd(*(vorgang(55001, f"V{f}-{n}-{'x' * 25}") for n in range(4000)))) for f in range(2)
    ]
    rows = await grid.receive(*files)
    assert [row["transaction"].split("-x")[0] for row in rows] == [f"V{f}-{n}" for f in range(2) for n in range(4000)]


async def test_a_fault_of_ours_costs_only_its_own_file(gateway, monkeypatch):
    route = recording.route_new

    async def failing(unit, entries, keys):
        if any(entry.facts.number == "POISON" for entry in entries):
            raise KeyError("boom")
        await route(unit, entries, keys)

    monkeypatch.setattr(recording, "route_new", failing)
    grid, poison = await gateway(), registration("POISON")
    rows = await grid.receive(registration("A"), poison, registration("B"))
    assert [row["transaction"] for row in rows] == ["A", "B"]
    assert "boom" in (await grid.list("files", status="faulty"))[0]["error"]
    monkeypatch.undo()
    assert len(await grid.receive(poison)) == 1


async def test_temporary_files_links_and_folders_are_left_alone(gateway, tmp_path):
    grid = await gateway()
    names = {".hidden", "a.txt.part", "b.TMP", "c.filepart"}
    for name in names:
        grid.drop(registration(), name)
    (tmp_path / "secret").write_text("secret")
    (grid.home.inbox / "link").symlink_to(tmp_path / "secret")
    (grid.home.inbox / "folder").mkdir()
    await grid.run()
    assert await grid.list("files") == [] and set(os.listdir(grid.home.inbox)) == names | {"link", "folder"}


async def test_a_name_that_is_not_utf8_is_taken(gateway):
    grid = await gateway()
    grid.drop(registration(), os.fsdecode(b"z\xe4hler.txt"))
    await grid.run()
    assert [file["name"] for file in await grid.list("files")] == ["zähler.txt"]


async def test_own_files_leave_unchanged_and_inbox_files_never_do(gateway):
    supplier, content = await gateway(SUPPLIER), registration(reference="S818").replace(b"'", b"'\n")
    (row,) = await supplier.submit(content)
    assert (row["direction"], row["outcome"], row["queue"]) == ("out", "recorded", None)
    assert (supplier.home.outbox / NB / f"UTILMD__{LF}_{NB}_20261221_S818.txt").read_bytes() == content
    await supplier.receive(registration())
    await supplier.submit(content, registration(sender=LF2))
    assert len(supplier.outbox()) == 1


async def test_own_interchanges_in_one_file_go_to_their_own_partners(gateway):
    supplier = await gateway(SUPPLIER)
    first, second = registration(), registration(receiver=MSB)
    await supplier.submit(first + b"\r\n  " + second)
    assert [path.read_bytes() for to in (NB, MSB) for path in (supplier.home.outbox / to).iterdir()] == [first, second]


async def test_a_message_between_two_of_our_parties_passes_in_both_directions(gateway):
    both, content = await gateway(GRID + SUPPLIER), registration()
    sent, received, *_ = await both.submit(content)
    assert await both.receive(content) == []
    assert (sent["party"], received["party"], received["queue"]) == (LF, NB, "NB")
    assert sent["id"] != received["id"] and sent["case"] != received["case"]


async def test_a_limit_refuses_the_file_and_names_the_key(gateway):
    grid = await gateway(GRID + "[limits]\ntransactions = 2")
    assert await grid.receive(interchange(MSB, NB, *[load_profile() for _ in range(3)])) == []
    assert "limits.transactions" in (await grid.list("files"))[0]["error"]
    assert grid.outbox() == []


async def test_times_at_the_ends_of_the_calendar_are_judged_like_any_other(gateway):
    grid = await gateway()
    rows = await grid.receive(interchange(MSB, NB, load_profile(start="000101010000", end="999912312359")))
    assert [row["code"] for row in rows] == ["Z18"]
