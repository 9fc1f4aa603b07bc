"""A partner that has our message, though we have no receipt; and errors that anybody could have written."""

import pytest

from gateway.as4 import ebms, messages
from gateway.as4.errors import As4Error, Ebms
from gateway.errors import Conflict
from gateway.pipeline.outbound.unknown import Settler
from gateway.transport.as4 import service
from gateway.work.outbound import Action, act
from tests.support.messages import LF, MSB, NB, fresh, interchange, registration
from tests.transport.as4.stations import KEYS, REVOKED, signer
from tests.transport.as4.test_sending import partner, supplier  # noqa: F401

# The fixtures come from the module above.
# ruff: noqa: F811


async def states(gateway):
    return [row["state"] for row in await gateway.list("outbound")]


def error(partner, code, text="no", by=None, about=None):
    def answer(name, _):
        header = ebms.write_error(about or name, As4Error(Ebms.Other, text), partner.clock())
        return messages.seal(header.replace("EBMS:0004", code), by and signer(by))

    return answer


def contrl(reference, verdict="7", sender=NB):
    return interchange(sender, LF, ("CONTRL:D:3:UN:2.0b", [f"UCI+{reference}+{LF}:500+{sender}:500+{verdict}"]))


def aperak(reference, number):
    segments = [f"BGM+312+{fresh('A')}", "DTM+137:202612210800?+00:303", f"RFF+ACE:{reference}", f"RFF+TN:{number}"]
    return interchange(NB, LF, ("APERAK:D:07B:UN:2.1i", [*segments, f"NAD+MS+{NB}::293", f"NAD+MR+{LF}::293"]))


async def lose_receipt(supplier, partner, code="EBMS:4001", text="no"):
    """Returns the transaction of the file R1, whose outcome is unknown now."""
    partner.answer = lambda *_: None
    (sent,) = await supplier.submit(registration(reference="R1"))
    partner.answer = error(partner, code, text)
    await supplier.run()
    partner.answer = partner.receipt
    return sent


@pytest.mark.parametrize(
    ("code", "text"),
    [("EBMS:4001", "no"), ("EBMS:0004", "Duplicate message ID"), ("EBMS:0004", "This ID was already received")],
)
async def test_after_a_duplicate_error_later_files_go_on_and_this_one_stays(supplier, partner, clock, code, text):
    await lose_receipt(supplier, partner, code, text)
    clock.now += 3600
    await supplier.submit(registration())
    assert await states(supplier) == ["unknown", "sent"] and len(partner.requests) == 3
    assert (await supplier.status())["outbound"] == {"waiting": 0, "oldest_seconds": None, "parked": 0, "unknown": 1}


@pytest.mark.parametrize("reply", ["CONTRL", "negative CONTRL", "APERAK"])
async def test_the_partners_answer_settles_it(supplier, partner, reply):
    sent = await lose_receipt(supplier, partner)
    await supplier.receive(contrl("R2"), contrl("R1", sender=MSB))
    assert (await states(supplier))[0] == "unknown"
    replies = {
        "CONTRL": contrl("R1"),
        "negative CONTRL": contrl("R1", "4+12"),
        "APERAK": aperak("R1", sent["transaction"]),
    }
    await supplier.receive(replies[reply])
    row = (await supplier.list("outbound"))[0]
    assert (row["state"], row["channel"], row["error"]) == ("sent", "as4", None) and len(partner.requests) == 2


async def test_the_partners_answer_settles_a_parked_file(supplier, partner, monkeypatch):
    partner.answer = lambda *message: partner.receipt(*message, by=REVOKED)
    await supplier.submit(registration(reference="R1"))
    while await states(supplier) != ["parked"]:
        await supplier.run()
    # A daemon keeps its settler, which then looks only at new answers.
    settler = Settler(supplier.context)
    monkeypatch.setattr(service, "Settler", lambda _: settler)
    await supplier.run()
    await supplier.receive(contrl("R2"))
    assert await states(supplier) == ["parked"]
    await supplier.receive(contrl("R1"))
    assert await states(supplier) == ["sent"]


@pytest.mark.sqlite
@pytest.mark.parametrize("doubt", ["no answer", "a receipt that does not hold"])
async def test_a_retry_keeps_the_message_id_if_an_attempt_may_have_arrived(supplier, partner, doubt):
    if doubt == "no answer":
        answers = [lambda *_: None, *[error(partner, "EBMS:0003")] * 3]
    else:
        answers = [lambda *message: partner.receipt(*message, by=REVOKED)] * 3
    partner.answer = lambda *message: (answers.pop(0) if answers else partner.receipt)(*message)
    await supplier.submit(registration())
    while answers:
        await supplier.run()
    (parked,) = await supplier.list("outbound", state="parked")
    await act(supplier.context, [parked["id"]], Action.RETRY, "clerk", "mended")
    await supplier.run()
    assert await states(supplier) == ["sent"] and len(set(partner.requests)) == 1


@pytest.mark.sqlite
async def test_a_file_that_is_answered_before_its_next_attempt_is_not_sent_again(supplier, partner):
    partner.answer = lambda *_: None
    await supplier.submit(registration(reference="R1"))
    await supplier.receive(contrl("R1"))
    assert await states(supplier) == ["sent"] and len(partner.requests) == 1


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("action", "state", "requests"),
    [(Action.RESEND, "sent", 3), (Action.MARK_SENT, "sent", 2), (Action.GIVE_UP, "given_up", 2)],
)
async def test_an_operator_may_settle_it(supplier, partner, action, state, requests):
    await lose_receipt(supplier, partner)
    numbers = [row["id"] for row in await supplier.list("outbound", state="unknown")]
    with pytest.raises(Conflict):
        await act(supplier.context, numbers, Action.RETRY, "clerk", "all of them")
    await act(supplier.context, numbers, action, "clerk", "asked the partner")
    await supplier.run()
    assert (await states(supplier), len(partner.requests)) == ([state], requests)


@pytest.mark.sqlite
async def test_a_duplicate_error_about_another_message_is_a_refusal(supplier, partner):
    partner.answer = error(partner, "EBMS:4001", about="other@test")
    await supplier.submit(registration())
    assert await states(supplier) == ["pending"]


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("by", "about", "after_silence", "ids"),
    [
        (None, None, False, 1),
        (KEYS[MSB, "signing"], None, False, 1),
        (REVOKED, None, False, 1),
        (KEYS[NB, "signing"], "other@test", False, 1),
        (KEYS[NB, "signing"], None, True, 1),
        (KEYS[NB, "signing"], None, False, 2),
    ],
    ids=["unsigned", "another party's", "revoked", "about another", "after no answer", "signed"],
)
async def test_only_the_addressees_signed_error_brings_a_new_message_id(
    supplier, partner, by, about, after_silence, ids
):
    answers = [lambda *_: None] * after_silence + [error(partner, "EBMS:0101", by=by, about=about), partner.receipt]
    seen = []
    partner.answer = lambda name, references: seen.append((name, *references)) or answers.pop(0)(name, references)
    await supplier.submit(registration())
    while answers:
        await supplier.run()
    assert await states(supplier) == ["sent"] and len(set(seen)) == ids
