"""What leaves is what it says it is, and what we say has left."""

import gzip

import pytest

from tests.support.messages import LF, MSB, NB, confirmation, interchange, utilmd, vorgang

pytestmark = pytest.mark.sqlite


def own(name="Müller", charset="UNOC", padding=0):
    filler = [f"FTX+ACB+++{'ß' * 400}"] * padding
    content = interchange(NB, LF, utilmd([*vorgang(55002, refers="V1", before=filler), "NAD+Z09+++{name}"]))
    return content.decode("latin-1").replace("{name}", name).replace("UNOC", charset)


@pytest.mark.parametrize(
    ("text", "saved_as", "leaves_as"),
    [
        (own(), "utf-8", "latin-1"),
        (own(padding=900), "utf-8-sig", "latin-1"),
        (own("Meier"), "utf-8-sig", "latin-1"),
        (own("O?'Müller"), "utf-16", "latin-1"),
        (own().replace("'", "~"), "utf-8", "latin-1"),
        (own("Müller €", "UNOW"), "cp1252", "utf-8"),
        (own("Łódź", "UNOD"), "utf-8", "iso8859-2"),
        (own(), "gzip", "latin-1"),
    ],
    ids=range(8),
)
async def test_a_file_leaves_in_the_character_set_that_it_declares(gateway, text, saved_as, leaves_as):
    grid = await gateway(objects=None)
    await grid.submit(gzip.compress(text.encode()) if saved_as == "gzip" else text.encode(saved_as))
    (path,) = (grid.home.outbox / LF).iterdir()
    assert path.read_bytes() == text.encode(leaves_as) and path.suffix == ".txt"


@pytest.mark.parametrize(
    ("text", "saved_as", "named"),
    [
        (own("5 €"), "utf-8", "'€' in NAD"),
        (own("5 €"), "cp1252", "set UNOC"),
        (own(charset="UNOA"), "latin-1", "'ü'"),
        (own(), "cp850", "'\\x81' in NAD"),
        (own("Śląsk", "UNOD"), "cp1250", "set UNOD"),
    ],
    ids=range(5),
)
async def test_a_file_with_a_character_that_its_set_lacks_is_kept_back(gateway, text, saved_as, named):
    grid = await gateway(objects=None)
    assert await grid.submit(text.encode(saved_as)) == [] == grid.outbox()
    assert named in (await grid.list("files", status="faulty"))[0]["error"]


async def test_no_stray_mark_leaves_and_no_letter_in_two_parts(gateway):
    grid, texts = await gateway(objects=None), [own("Meier"), own("Meier"), own()]
    saved = ["\r\n\ufeff" + texts[0], texts[1] + "\ufeff", texts[2].replace("ü", "u\u0308")]
    await grid.submit(*(text.encode() for text in saved))
    assert sorted(grid.outbox()) == sorted(texts)


def test_the_answer_of_the_api_is_true_for_the_whole_file(daemon):
    grid, sound = daemon(objects=None).start(), [confirmation("V1") for _ in range(21)]
    for rest in (b"\nSent from my ERP", confirmation("V2", sender=MSB), confirmation("V3")[:-20]):
        status, problem = grid.request("/api/v1/interchanges", b"".join(sound) + rest)
        assert status == 422 and "none of it is sent" in problem["detail"]
    assert grid.list("outbound") == grid.list("transactions") == []
    assert grid.request("/api/v1/interchanges", sound[0] + own().encode("utf-8-sig"))[0] == 201
    first, second = (grid.api(f"outbound/{row['id']}/content") for row in grid.list("outbound"))
    assert first == sound[0] and b"M\xfcller" in second and second.startswith(b"UNA")
