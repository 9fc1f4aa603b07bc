"""EDIFACT syntax: reading, writing and segment groups. No market rules and no I/O."""
