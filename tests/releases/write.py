"""Has a release write the samples that the tests beside this file open.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE .venv/bin/python -P tests/releases/write.py tests/releases/NAME

It uses only what the first release had, and needs PostgreSQL's programs.
"""

import asyncio
import inspect
import json
import lzma
import pkgutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

from gateway.pipeline.backups import back_up
from gateway.pipeline.clearing import Action, act
from gateway.pipeline.context import open_context
from gateway.pipeline.tokens import create_token

import gateway
from gateway.logs import configure_logging
from gateway.routing.facts import Finding
from gateway.store.tokens import Token
from gateway.views.details import case_detail
from gateway.views.lists import VIEWS
from tests.support import messages as m
from tests.support import postgres
from tests.support.gateways import GRID, OBJECTS, Clock, Gateway, partner

CONFIG = GRID + partner(m.LF, "LF") + partner(m.MSB, "MSB") + '[inbox]\nsettle = "0s"\n'
CONFIG += '[[route]]\nmessage_type = "MSCONS"\nqueue = "values"\n[queue.values]\nacknowledge = "handler"\n'
MARKED = f"kind,id,category,assigned\nmalo,51234567911,ims,{m.NB} {m.MSB}\n"
PROMISED = ("handlers", "edifact", "rules", "routing", "objects")


def table(*rows):
    head = f"Absenderbezeichnung;;;;\n{m.MSB};Zähler GmbH;{m.NB};Netz AG;MSB04\nVorgangsnummer;;;\n"
    return (head + "".join(f"{number};;E03;{point};;;;;;;;;;{device}\n" for number, point, device in rows)).encode()


def invoice(number):
    body = ["NAD+DP", f"LOC+172+{m.MALO}", "PYT+3", m.dtm(265, "202701142300"), "UNS+S"]
    return m.message("INVOIC", "380", ["RFF+Z13:31002"], body, number)


def refusal(interchange, document, number):
    head = [f"RFF+ACE:{interchange}", m.dtm(171, m.DATE)]
    body = ["ERC+Z29", "RFF+ACW:M1", f"RFF+AGO:{document}", f"RFF+TN:{number}"]
    return m.interchange(m.LF, m.NB, m.message("APERAK", "313", head, body))


async def fill(grid):
    await grid.objects(OBJECTS)
    await grid.objects(MARKED)
    await grid.receive(m.registration("OPEN"), m.registration("ANSWERED"), m.registration("BOUNCED"))
    await grid.submit(m.confirmation("ANSWERED"))
    answer = m.utilmd(m.vorgang(55002, "A2", refers="BOUNCED"), document="D-A2")
    await grid.submit(m.interchange(m.NB, m.LF, answer, reference="R-A2"))
    await grid.receive(refusal("R-A2", "D-A2", "A2"))
    await grid.submit(m.interchange(m.NB, m.LF, invoice("I1"), invoice("I2"), invoice("I3")))
    payment = m.message("REMADV", "481", ["RFF+Z13:33001"], ["DOC+380+I1", "DOC+380+I2", "UNS+S"])
    await grid.receive(m.interchange(m.LF, m.NB, payment))
    await grid.receive(m.values(), b"no EDIFACT", m.values(m.UNKNOWN_MALO), m.values(m.MALO2))
    (unwanted,) = await grid.receive(m.values("58888888888"))
    await act(grid.context, [unwanted["id"]], Action("reject", "clerk", "not ours"))
    item, *others = await grid.queue("values").lease(10)
    await grid.queue("values").reject(item["lease"], Finding.stated("Z20", "No such register"), "billing")
    await grid.queue("values").release([other["lease"] for other in others])
    await grid.receive(table((41, m.MELO, m.DEVICE), (42, m.MELO[:-2] + "99", m.DEVICE), (43, m.MELO, '"1ESY')))
    grid.context.clock.set("2026-12-23T09:00")
    await grid.run()
    return await create_token(grid.context, Token("reader", ["read"], [], []), "clerk")


async def write(root, target, url):
    """Fills a store, backs it up, and notes what the release shows of it."""
    grid = Gateway(root / "home", CONFIG + (f'[store]\nurl = "{url}"\n' if url else ""))
    async with open_context(grid.home, clock=Clock()) as grid.context:
        shown = {"config": CONFIG, "token": await fill(grid)}
        shown["items"] = {name: await grid.queue(name).lease(100) for name in grid.context.config.queues}
        for name, items in shown["items"].items():
            await grid.queue(name).release([item.pop("lease") for item in items])
        shown["lists"] = {name: await grid.list(name) for name in VIEWS}
        async with grid.context.database.read() as session:
            shown["cases"] = [await case_detail(session, str(case["id"]), ()) for case in shown["lists"]["cases"]]
        await back_up(grid.context, root / "backup", lambda _: None)
    (root / "shown.json").write_text(json.dumps(shown, indent=1))
    if url:
        dump = [postgres.programs() / "pg_dump", "--no-owner", "--inserts", url]
        (root / "dump.sql").write_bytes(subprocess.check_output(dump))
    with tarfile.open(target, "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        for name in ("home/var", "backup", "shown.json", *(["dump.sql"] if url else [])):
            archive.add(root / name, name)


def names():
    """Each module. Of those whose functions and classes are promised, these with their parameters."""
    for found in pkgutil.walk_packages(gateway.__path__, "gateway."):
        if found.name.endswith("__main__"):
            continue
        yield found.name
        if found.name.split(".")[1] in PROMISED:
            for name, value in vars(import_module(found.name)).items():
                if getattr(value, "__module__", None) == found.name and callable(value):
                    yield from members(f"{found.name}:{name}", name, value)


def members(path, name, value):
    if name.startswith("_"):
        return
    try:
        yield f"{path} {' '.join(inspect.signature(value).parameters)}".rstrip()
    except (TypeError, ValueError):
        yield path
    for inner, member in vars(value).items() if inspect.isclass(value) else ():
        if inspect.isfunction(member) or isinstance(member, property | classmethod):
            yield from members(f"{path}.{inner}", inner, getattr(value, inner))


def main(folder):
    configure_logging("critical")
    folder.mkdir(exist_ok=True)
    (folder / "names.txt").write_text("".join(f"{line}\n" for line in names()))
    with closing(postgres.Server()) as server:
        for engine, url in (("sqlite", ""), ("postgresql", server.new_database())):
            with tempfile.TemporaryDirectory() as root:
                asyncio.run(write(Path(root), folder / f"{engine}.tar.xz", url))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
