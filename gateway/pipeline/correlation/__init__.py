"""Decide what each transaction belongs to, move its cases, and keep what waits in clearing."""
