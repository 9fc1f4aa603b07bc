"""A grid operator's handler that confirms each registration. Copy it to `handlers/` in the home folder, and set:

    [queue.NB]
    handler = "registrations:handle"
    acknowledge = "handler"

It shows the mechanics. It calls each location unmetered (ZW6), as the handbook then asks for no master data.
"""

from gateway.handlers import Item, Reject, segment


def handle(item: Item) -> None:
    if item.kind != "transaction" or item.pid != "55001":
        return
    transaction = (item.content or {}).get("transaction", {})
    if "supply_start" not in transaction:
        raise Reject("Z29", "the start of supply is missing", segment="Beginn zum")
    reason = transaction.get("transaction_reason", {}).get("code", {}).get("code", "E03")
    package = transaction.get("package_parts", [{}])[0].get("number", "1")
    item.reply(
        "UTILMD:D:11A:UN:S2.2",
        "E01",
        [
            segment("IDE", "24", item.number("confirmation")),
            *item.find("DTM", "92"),
            segment("STS", "7", "", reason, "ZW6"),
            segment("STS", "E01", "", ["A51", "E_0623"]),
            *item.find("LOC", "Z16"),
            segment("RFF", ["Z13", "55002"]),
            segment("RFF", ["TN", item.transaction or ""]),
            segment("RFF", ["Z60", package]),
        ],
    )
