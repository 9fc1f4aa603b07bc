"""The decision for one transaction: which rule, which values, what they match. No I/O."""
