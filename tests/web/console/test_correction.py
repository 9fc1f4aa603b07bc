"""A clerk corrects what a partner has refused."""

import html
import re

import pytest

from tests.support.messages import LF, MALO, MALO2, NB, aperak_refusing, confirmation, registration
from tests.web.console.english import english_in, visible

OTHER_GRID = "9900000007777"


async def refused_registration(console):
    """Returns the address of its correction."""
    (sent,) = await console.gateway.submit(registration("OURS-1", receiver=OTHER_GRID))
    await console.gateway.receive(aperak_refusing(sent, "Z10"))
    return f"/refusals/{sent['id']}/correction"


def segments_of(page):
    return html.unescape(re.search(r'name="segments" value="([^"]*)"', page)[1])


def field_with(page, value):
    return re.search(rf'name="(value[.0-9]+)" value="{value}"', page)[1]


async def test_a_correction_leaves_once_and_its_answer_finds_it(console):
    address, clerk, both = await refused_registration(console), await console.clerk(), console.gateway
    form = await clerk.get(address, language="de")
    assert "<label>Dokumentennummer<input" in form
    changes = {field_with(form, MALO): MALO2, field_with(form, "2027-02-01T00:00"): "2027-07-01T00:00"}
    preview = await clerk.post(
        f"{address}/preview", headers={"Accept-Language": "de"}, segments=segments_of(form), **changes
    )
    assert english_in(visible(form)) == english_in(visible(preview)) == []
    assert all(text in visible(preview) for text in (MALO, MALO2, "01.02.2027", "01.07.2027"))
    assert f'value="{MALO2}"' in await clerk.post(f"{address}/edit", segments=segments_of(preview))

    sending = {"segments": segments_of(preview), "reason": "a typo"}
    assert "on its way" in await clerk.post(f"{address}/send", **sending)
    assert "already" in await clerk.post(f"{address}/send", 409, **sending)
    await both.run()
    first, second = both.outbox("UTILMD")
    assert f"IDE+24+OURS-1'DTM+92:202706302200?+00:303'STS+7++E01+ZW4'LOC+Z16+{MALO2}'" in second
    assert re.search("BGM[^']*", first)[0] not in second
    assert (await both.list("refusals"))[0]["state"] == "settled"
    anew = (await both.list("transactions", direction="out", pid="55001"))[-1]
    assert (await both.list("audit", action="correct"))[0]["reason"] == f"a typo ({anew['interchange']})"
    (answer,) = await both.receive(confirmation("OURS-1", sender=OTHER_GRID, receiver=LF, location=MALO2))
    assert (answer["outcome"], answer["case"]) == ("routed", anew["case"])


@pytest.mark.sqlite
async def test_a_refusal_that_is_settled_cannot_be_corrected(console):
    address, clerk = await refused_registration(console), await console.clerk()
    assert "1 refusal is dealt with" in await clerk.post("/refusals/settle", scope="all", reason="sent anew")
    assert "already" in await clerk.get(address, 409)


@pytest.mark.sqlite
async def test_what_is_entered_stays_text_and_a_mistake_sends_nothing(console):
    address, clerk = await refused_registration(console), await console.clerk()
    form = await clerk.get(address)
    text = segments_of(form)
    preview = await clerk.post(f"{address}/preview", segments=text, **{field_with(form, "OURS-1"): "A'UNT+1?"})
    assert "IDE+24+A?'UNT?+1??'" in segments_of(preview)
    mistakes = {
        "": "ab UNH",
        text + "UNT+9+M1": "ohne UNB, UNT und UNZ",
        text + "vergessen": "kein Segment",
        text + "FTX+ACB+++5 €": "Zeichensatz UNOC",
        text + "IDE+24+SECOND\nRFF+Z13:55001": "genau einen",
        text.replace("RFF+Z13:55001'", ""): "Prüfidentifikator",
    }
    for wrong, told in mistakes.items():
        page = await clerk.post(f"{address}/send", 400, {"Accept-Language": "de"}, segments=wrong, reason="try")
        assert told in page
    await clerk.post(f"{address}/send", 400, segments=text)
    await (await console.clerk("operate", [NB])).get(address, 404)
    await (await console.clerk("read")).get(address, 403)
    assert len(await console.gateway.list("outbound", partner=OTHER_GRID)) == 1
    assert (await console.gateway.list("refusals"))[0]["state"] == "open"
