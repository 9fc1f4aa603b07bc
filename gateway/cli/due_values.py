"""Values that are overdue."""

from gateway.cli.lists import listing

values = listing(
    "values",
    "List the values that are overdue: missing, or still provisional.",
    *("id", "party", "object", "kind", "state", "from", "to", "due"),
)

COMMANDS = (values,)
