"""Figures about the traffic of a month."""
