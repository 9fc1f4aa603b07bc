"""A grid operator's handler that confirms each registration. Copy it to `handlers/` in the home folder, and set:

    [queue.NB]
    handler = "registrations:handle"
    acknowledge = "handler"

It shows the mechanics. A real confirmation carries the master data that the handbook asks for.
"""

from gateway.handlers import Item, Reject, segment


def handle(item: Item) -> None:
    if item.kind != "transaction" or item.pid != "55001":
        return
    starts = item.find("DTM", "92", group="SG4")
    if not starts:
        raise Reject("Z29", "the start of supply is missing", segment="Beginn zum")
    item.reply(
        "UTILMD:D:11A:UN:S2.2",
        "E01",
        [
            segment("IDE", "24", item.number("confirmation")),
            starts[0],
            *item.find("STS", "7"),
            *item.find("LOC", "Z16"),
            segment("RFF", ["Z13", "55002"]),
            segment("RFF", ["TN", item.transaction or ""]),
        ],
    )
