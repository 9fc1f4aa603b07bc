"""What confirmed processes teach, what does not teach, and what takes a lesson back."""

import pytest

from gateway.admin.imports import import_history, past_files
from gateway.routing.facts import Finding
from gateway.views.details import object_detail
from tests.due_values.deliveries import mscons, time
from tests.learning.traffic import (
    END,
    START,
    asking,
    billing_data,
    blocking,
    cancelling,
    confirming,
    meter_data,
    outcomes,
    step,
)
from tests.support.gateways import GRID, SUPPLIER, party
from tests.support.messages import (
    DEVICE,
    LF,
    LF2,
    MALO,
    MALO2,
    MELO,
    MSB,
    NB,
    aperak_refusing,
    contrl_refusing,
    values,
)

OTHERS = f"kind,id\nmalo,{MALO2}\nmelo,DE{'9' * 31}\n"
SENDING = '[replies]\nrejections = "send"\ngrace = "0s"\n'


@pytest.fixture
async def supplier(gateway):
    """It has asked for a location that its objects file lacks."""
    supplier = await gateway(SUPPLIER + '[queue.LF]\nacknowledge = "handler"\n', OTHERS)
    await supplier.submit(asking())
    return supplier


def reading(device, day=START, receiver=LF):
    body = [f"LOC+172+{MELO}", f"RFF+MG:{device}", "LIN+1", "PIA+5+1-1?:1.8.0:SRW", "QTY+220:7", time(7, day)]
    return mscons(13017, "7", body, receiver=receiver)


async def test_what_follows_a_confirmation_is_routed_and_names_its_teacher(supplier):
    confirmation, data, meter = await supplier.receive(confirming(), billing_data(), meter_data())
    assert outcomes([confirmation, data, meter]) == ["routed"] * 3
    assert data["objects"] == [MALO] and confirmation["id"] in " ".join(data["explanation"])
    (lesson,) = await supplier.list("lessons", object=MALO)
    assert (lesson["effect"], lesson["party"], lesson["transaction"]) == ("start", LF, confirmation["id"])
    assert (lesson["from"], lesson["state"]) == (f"{START}T00:00:00+01:00", "in_force")


async def test_of_lessons_that_say_the_same_only_the_first_is_applied(supplier):
    await supplier.submit(asking("A2"))
    first, second, data = await supplier.receive(confirming(), confirming("A2"), billing_data())
    explanation = " ".join(data["explanation"])
    assert data["outcome"] == "routed" and first["id"] in explanation and second["id"] not in explanation
    await supplier.submit(cancelling("C1", "A1"))
    await supplier.receive(step(55023, NB, LF, refers="C1", malo=None))
    (data,) = await supplier.receive(billing_data())
    assert data["outcome"] == "routed" and second["id"] in " ".join(data["explanation"])


async def test_what_has_waited_is_routed_when_the_lesson_comes(supplier):
    early = await supplier.receive(billing_data(), meter_data(), reading("1ESY9"))
    assert outcomes(early) == ["Z10"] * 3
    await supplier.receive(confirming())
    assert [(await supplier.get(row))["outcome"] for row in early] == ["routed"] * 3


async def test_a_confirmation_that_repeats_nothing_teaches_by_its_request(supplier):
    await supplier.receive(step(55002, NB, LF, refers="A1", malo=None))
    assert outcomes(await supplier.receive(billing_data())) == ["routed"]


async def test_our_own_confirmation_teaches_a_grid_operator_its_new_supplier(gateway):
    grid = await gateway(GRID, f"kind,id,assigned\nmalo,{MALO},{NB} {LF}\n")

    async def ordering(day):
        return outcomes(await grid.receive(blocking(LF2, day)))

    await grid.receive(asking(supplier=LF2))
    assert await ordering(END) == ["Z17"]
    await grid.submit(confirming(supplier=LF2, melo=None))
    assert await grid.list("clearing") == []
    assert await ordering("2027-01-15") == ["Z17"]
    # The imported supplier has lost nothing by it.
    assert outcomes(await grid.receive(blocking(LF, END))) == ["routed"]
    assert [row["assigned"] for row in await _imported(grid)] == [[NB, LF]]


async def _imported(gateway):
    async with gateway.context.database.read() as session:
        return (await object_detail(session, MALO, ()))["rows"]


@pytest.mark.parametrize(
    "answer",
    [
        lambda: step(55003, NB, LF, refers="A1"),
        lambda: confirming("never asked"),
        lambda: step(55002, MSB, LF, refers="A1", dates=[(92, START)]),
    ],
    ids=["a refusal", "a confirmation without a request", "a stranger's confirmation"],
)
async def test_what_teaches_nothing(supplier, answer):
    await supplier.receive(answer())
    assert await supplier.list("lessons") == []
    assert outcomes(await supplier.receive(billing_data())) == ["Z10"]


async def test_a_confirmed_cancellation_takes_the_lesson_back_and_its_refusal_restores_it(supplier):
    await supplier.receive(confirming())
    await supplier.submit(cancelling("S1", "A1"))
    assert outcomes(await supplier.receive(billing_data())) == ["routed"]
    (cancelled,) = await supplier.receive(step(55023, NB, LF, refers="S1", malo=None))
    assert {row["state"] for row in await supplier.list("lessons")} == {"taken_back"}
    (waiting,) = await supplier.receive(billing_data())
    assert waiting["code"] == "Z10"
    await reject(supplier, cancelled)
    assert (await supplier.get(waiting))["outcome"] == "routed"


async def reject(gateway, row):
    """As the handler does."""
    queue = gateway.queue(row["queue"])
    while items := await queue.lease(100):
        for item in items:
            if item["id"] == row["id"]:
                await queue.reject(item["lease"], Finding.stated("Z29", "Name fehlt", segment="NAD"), "handler")
            else:
                await queue.acknowledge([item["lease"]])
    await gateway.run()


async def test_a_confirmation_that_our_handler_rejects_is_forgotten(supplier):
    await reject(supplier, (await supplier.receive(confirming()))[0])
    assert await supplier.list("lessons") == []
    assert outcomes(await supplier.receive(billing_data())) == ["Z10"]


@pytest.mark.parametrize("refusing", [aperak_refusing, contrl_refusing])
async def test_our_confirmation_that_the_partner_refuses_is_forgotten(gateway, refusing):
    grid = await gateway(GRID, f"kind,id,assigned\nmalo,{MALO},{NB} {LF}\n")
    await grid.receive(asking(supplier=LF2))
    (sent,) = await grid.submit(confirming(supplier=LF2, melo=None))
    await grid.receive(refusing(sent))
    assert outcomes(await grid.receive(blocking(LF2, END))) == ["Z17"]


async def test_an_announcement_holds_only_with_its_sender_until_we_confirm(gateway):
    supplier = await gateway(SUPPLIER, OTHERS)
    assert outcomes(await supplier.receive(step(55013, NB, LF, "E1", dates=[(92, START)]))) == ["routed"]
    from_grid, from_meter = await supplier.receive(billing_data(), values(receiver=LF))
    assert outcomes([from_grid, from_meter]) == ["routed", "Z10"]
    await supplier.submit(step(55014, LF, NB, refers="E1", dates=[(92, START)]))
    assert (await supplier.get(from_meter))["outcome"] == "routed"


async def test_our_refusal_takes_an_announcement_back(gateway):
    supplier = await gateway(SUPPLIER, OTHERS)
    await supplier.receive(step(55013, NB, LF, "E1", dates=[(92, START)]))
    await supplier.submit(step(55015, LF, NB, refers="E1"))
    assert outcomes(await supplier.receive(billing_data())) == ["Z10"]


async def test_a_stranger_cannot_announce_itself_at_a_known_location(gateway):
    supplier = await gateway(SUPPLIER, f"kind,id,assigned\nmalo,{MALO},{NB} {LF}\n")
    await supplier.receive(step(55013, LF2, LF, dates=[(92, START)]))
    assert await supplier.list("lessons") == []


async def test_a_lesson_belongs_to_one_party(gateway):
    both = await gateway(SUPPLIER + party(LF2, "LF"), OTHERS)
    await both.submit(asking())
    await both.receive(confirming())
    assert outcomes(await both.receive(billing_data(), billing_data(receiver=LF2))) == ["routed", "Z10"]


async def test_a_learnt_device_widens_the_imported_ones_and_starts_no_check(gateway):
    with_devices = await gateway(SUPPLIER, f"kind,id,parent\nmelo,{MELO},\ndevice,{DEVICE},{MELO}\n")
    assert outcomes(await with_devices.receive(reading("1ESY9"))) == ["Z19"]
    await with_devices.receive(meter_data())
    assert await with_devices.list("clearing") == []
    assert outcomes(await with_devices.receive(reading(DEVICE), reading("other"))) == ["routed", "Z19"]

    without = await gateway(SUPPLIER, f"kind,id\nmelo,{MELO}\n")
    assert outcomes(await without.receive(meter_data(), reading("other"))) == ["routed"] * 2


async def test_a_learnt_location_has_no_period_to_miss(supplier):
    await supplier.receive(confirming())
    assert outcomes(await supplier.receive(billing_data("2026-01-01"), values(receiver=LF))) == ["routed"] * 2


async def test_a_learnt_end_leaves_an_imported_assignment_alone(gateway):
    supplier = await gateway(SUPPLIER, f"kind,id,assigned\nmalo,{MALO},{NB} {LF}\n")
    await supplier.submit(step(55004, LF, NB, "B1", dates=[(93, START)]))
    await supplier.receive(step(55005, NB, LF, refers="B1", dates=[(93, START)]))
    assert outcomes(await supplier.receive(billing_data(END))) == ["routed"]
    assert [row["difference"] for row in await supplier.list("lessons")] == ["contradicts"]


async def test_learning_can_be_switched_off(gateway):
    supplier = await gateway(SUPPLIER + "[objects]\nlearn = false\n", OTHERS)
    await supplier.submit(asking())
    assert outcomes(await supplier.receive(confirming(), billing_data())) == ["routed", "Z10"]


@pytest.mark.parametrize("names", ["123", "321"])
async def test_the_archive_alone_is_enough_to_start(gateway, tmp_path, names):
    supplier = await gateway(SUPPLIER, None)
    (folder := tmp_path / "past").mkdir()
    for name, content in zip(names, (asking(), confirming(), meter_data()), strict=True):
        (folder / f"{name}.txt").write_bytes(content)
    assert len([receipt async for receipt in import_history(supplier.context, past_files(folder))]) == 3
    assert outcomes(await supplier.receive(billing_data(), reading("1ESY9"))) == ["routed"] * 2


async def test_a_difference_shows_after_some_days_until_the_file_has_it(supplier, clock):
    await supplier.receive(confirming())
    assert await supplier.list("differences") == []
    clock.set("2026-12-25")
    await supplier.run()

    async def differences():
        return {row["object"]: row["difference"] for row in await supplier.list("differences")}

    assert await differences() == {MALO: "lacks", MELO: "lacks"}
    await supplier.objects(f"kind,id,assigned\nmalo,{MALO},{NB} {LF2}\nmelo,{MELO},\n")
    assert await differences() == {MALO: "contradicts"}
    await supplier.objects(f"kind,id,valid_from,assigned\nmalo,{MALO},{START},{NB} {LF}\n")
    assert await differences() == {}
    assert {row["state"] for row in await supplier.list("lessons")} == {"settled"}


async def test_no_rejection_leaves_for_a_kind_that_the_party_has_never_imported(gateway):
    both = await gateway(GRID + SUPPLIER + SENDING, f"kind,id,owner\nmalo,{MALO2},{LF}\n")
    rows = await both.receive(values(), meter_data(), billing_data(sender=LF2))
    assert [row["outcome"] for row in rows] == ["unmatched", "unmatched", "rejected"]
    assert [row["our_gap"] for row in await both.list("clearing")] == [True, True]
    await both.objects(f"kind,id,owner\nmalo,{MALO2},{NB}\n")
    await both.run()
    assert [(await both.get(row))["outcome"] for row in rows] == ["rejected", "unmatched", "rejected"]


async def test_what_was_learnt_releases_no_rejection(gateway):
    supplier = await gateway(SUPPLIER + SENDING, None)
    await supplier.submit(asking())
    rows = await supplier.receive(confirming(), billing_data(malo=MALO2))
    assert [row["outcome"] for row in rows] == ["routed", "unmatched"]
