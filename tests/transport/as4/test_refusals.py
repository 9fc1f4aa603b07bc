"""A partner that refuses a message, and one that is down."""

import pytest

from gateway.as4.errors import Ebms
from gateway.work.outbound import Action, act
from tests.support.messages import registration
from tests.transport.as4.test_sending import partner, supplier  # noqa: F401


async def states(gateway):
    return [row["state"] for row in await gateway.list("outbound")]


async def test_a_refused_file_is_parked_and_built_anew_when_it_is_retried_or_resent(supplier, partner):  # noqa: F811
    first, refuse = registration(), partner.error(Ebms.ValueInconsistent)
    partner.answer = lambda *message: (refuse if partner.payloads[-1] == first else partner.receipt)(*message)
    await supplier.submit(first, registration())
    await supplier.run()
    assert await states(supplier) == ["pending", "pending"]
    await supplier.run()
    assert await states(supplier) == ["parked", "sent"]

    partner.answer, number = partner.receipt, (await supplier.list("outbound"))[0]["id"]
    for action in (Action.RETRY, Action.RESEND):
        await act(supplier.context, [number], action, "clerk", "asked for")
        await supplier.run()
        assert await states(supplier) == ["sent", "sent"] and partner.payloads[-1] == first
    carriers = await supplier.list("as4", outbound=number)
    assert [bool(row["receipt_at"]) for row in carriers] == [False, True, True]
    assert len({row["message_id"] for row in carriers}) == 3


@pytest.mark.sqlite
@pytest.mark.parametrize("says_so", [False, True])
async def test_a_partner_that_is_down_parks_nothing_and_gets_the_same_message(supplier, partner, says_so):  # noqa: F811
    partner.answer = partner.error(Ebms.DeliveryFailure) if says_so else lambda *_: None
    await supplier.submit(registration(), registration())
    await act(supplier.context, [(await supplier.list("outbound"))[0]["id"]], Action.RETRY, "clerk", "now")
    for _ in range(4):
        await supplier.run()
    assert await states(supplier) == ["pending", "pending"] and partner.requests == [partner.requests[0]] * 5
