"""Which node looks at the taken files of a shared folder."""

from gateway.transport.aside import Aside


def test_a_node_that_does_not_lead_looks_only_at_its_own(tmp_path, clock):
    (inbox := tmp_path / "inbox").mkdir()
    (var := tmp_path / "var").mkdir()
    ours, in_place = Aside(inbox, var / "inbox", 60, clock), Aside(inbox, None, 60, clock)
    for aside, name in ((ours, "own"), (in_place, "shared")):
        with (inbox / name).open("wb") as writer:
            aside.put(name, 0, (inbox / name).stat().st_mtime_ns, "0" * 64)
            writer.write(b"the rest")
    assert ours.sweep(is_ours=False) == 1 and len(list(inbox.glob("own*"))) == 1
    assert ours.sweep(is_ours=True) == 1 and len(list(inbox.glob("shared*"))) == 1
