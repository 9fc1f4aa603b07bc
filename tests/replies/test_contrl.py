import pytest

from tests.support.gateways import GRID, SUPPLIER, party
from tests.support.messages import (
    GAS_LF,
    GAS_NB,
    LF,
    MALO2,
    MSB,
    NB,
    interchange,
    load_profile,
    registration,
    utilmd,
    vorgang,
)
from tests.support.opinions import sent

pytestmark = pytest.mark.sqlite

GAS = party(GAS_NB, "NB", "gas")
UCI = f"UCI+R+{LF}:500+{NB}:500+4"
UCM = "UCM+M1+UTILMD:D:11A:UN:S2.2+4"


def gas_registration(**options):
    return interchange(GAS_LF, GAS_NB, utilmd(vorgang(44001, location=MALO2, qualifier="172")), **options)


async def test_gas_is_always_answered_and_gets_no_positive_aperak(gateway):
    grid = await gateway(GAS)
    await grid.receive(gas_registration(reference="G4711"))
    assert sent(grid) == [["UNH+1+CONTRL:D:3:UN:2.0b", f"UCI+G4711+{GAS_LF}:502+{GAS_NB}:502+7"]]
    (path,) = (grid.home.outbox / GAS_LF).iterdir()
    assert path.name.startswith(f"CONTRL__{GAS_NB}_{GAS_LF}_20261221_") and path.suffix == ".txt"
    assert f"UNB+UNOC:3+{GAS_NB}:502+{GAS_LF}:502+261221:0800+{path.stem.rpartition('_')[2]}'" in path.read_text()


async def test_strom_gets_none_without_an_error(gateway):
    grid = await gateway()
    await grid.receive(registration())
    assert sent(grid, "CONTRL") == []


@pytest.mark.parametrize(
    ("good", "bad", "expected"),
    [
        (b"UNZ+1", b"UNZ+2", [f"{UCI}+29+UNZ+2"]),
        (b"UNZ+1+R", b"UNZ+1+X", [f"{UCI}+28+UNZ+3"]),
        (b"UNZ+1+R'", b"", [f"{UCI}+13+UNZ"]),
        (b"UNOC:3", b"UNOX:3", [f"{UCI}+2+UNB+2:1"]),
        (b"UNA:+.", b"UNA:+x", [f"{UCI}+20+UNA"]),
        (b"UNT+11", b"UNT+12", [UCI, f"{UCM}+29+UNT+2"]),
        (b"UNT+11+M1", b"UNT+11+M2", [UCI, f"{UCM}+28+UNT+3"]),
        (b"0800?+00:303", b"0800?+00:999", [UCI, UCM, "UCS+3", "UCD+12+2:3"]),
        (b"STS+7++E01", b"STS+7++E\x01", [UCI, UCM, "UCS+8", "UCD+21+4:1"]),
        (b"STS+7++E01+ZW4", b"", [UCI, UCM, "UCS+8+15"]),
        (b"RFF+Z13:55001", b"RFF+Z18:1", [UCI, UCM, "UCS+10+13"]),
    ],
)
async def test_errors_carry_code_level_and_position(gateway, good, bad, expected):
    grid, content = await gateway(), registration(reference="R")
    assert good in content
    assert await grid.receive(content.replace(good, bad)) == []
    assert [segments[1:] for segments in sent(grid)] == [expected]


async def test_one_error_keeps_the_whole_interchange_out(gateway):
    grid = await gateway()
    content = interchange(MSB, NB, load_profile(), load_profile(), load_profile())
    assert await grid.receive(content.replace(b"+M2'UNH", b"+XX'UNH")) == []
    assert [segment[:6] for segment in sent(grid)[0][2:]] == ["UCM+M2"]
    assert await grid.drain("NB") == []


async def test_a_reused_reference_gets_26_and_the_same_bytes_nothing(gateway):
    grid, faulty = await gateway(), registration(reference="R").replace(b"UNT+11", b"UNT+12")
    corrected = faulty.replace(b"UNT+12", b"UNT+11")
    for content in (faulty, faulty, corrected, corrected):
        assert await grid.receive(content) == []
    assert sorted(segments[1] for segments in sent(grid)) == [UCI, f"{UCI}+26+UNB+6"]


@pytest.mark.parametrize("damage", [b"UNT+3", b"UNT+4"])
async def test_a_contrl_is_never_answered(gateway, damage):
    grid = await gateway(GAS)
    contrl = interchange(GAS_LF, GAS_NB, ("CONTRL:D:3:UN:2.0b", [f"UCI+X+{GAS_NB}:502+{GAS_LF}:502+7"]))
    await grid.receive(contrl.replace(b"UNT+3", damage))
    assert grid.outbox() == [] and len(await grid.list("files")) == 1


async def test_with_an_unreadable_unb_nobody_is_answered(gateway):
    grid = await gateway(GAS)
    await grid.receive(gas_registration().replace(GAS_LF.encode() + b":502", b"", 1))
    assert grid.outbox() == [] and "nobody can be answered" in (await grid.list("files"))[0]["error"]
    assert (await grid.status())["files"]["faulty"] == 1


async def test_a_test_interchange_reaches_no_queue(gateway):
    grid = await gateway()
    assert await grid.receive(registration(reference="R", test=True)) == []
    assert [segments[1] for segments in sent(grid)] == [f"{UCI}+25+UNB+12"]


async def test_a_senders_name_cannot_choose_the_folder(gateway):
    grid = await gateway(GRID)
    await grid.receive(*(registration(sender=name) for name in ("submit", "../../x")))
    assert sorted(path.name for path in grid.home.outbox.glob("other-*")) == [
        "other--2e-2e-2f-2e-2e-2fx",
        "other-submit",
    ]
    assert list(grid.home.submit.iterdir()) == []


async def test_our_faulty_interchange_is_kept_back_and_may_come_again_mended(gateway):
    supplier, content = await gateway(SUPPLIER), registration()
    assert await supplier.submit(*[content.replace(b"UNT+11", b"UNT+12")] * 2) == []
    assert supplier.outbox() == [] and len(await supplier.list("files", status="faulty")) == 2
    assert len(await supplier.submit(content)) == 1 and supplier.outbox() == [content.decode()]
