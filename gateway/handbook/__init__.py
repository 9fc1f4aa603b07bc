"""Checks of a use case against its handbook table. No I/O."""
