"""The rule language in which the handbooks' conditions are written. docs/handbook-tables.md describes it."""
