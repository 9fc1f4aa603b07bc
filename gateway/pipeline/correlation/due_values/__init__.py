"""Keep track of the values that an MSB owes, and report those that are overdue."""
