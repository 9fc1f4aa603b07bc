"""Importing this loads what most commands need, so that the processes which are forked afterwards have it."""

import gc
from importlib import import_module

from gateway.cases.processes import shipped_processes
from gateway.rules.book import Rulebook

for name in ("cli", "daemon", "web.server", "admin.verifying", "store.postgres", "transport.as4.service"):
    import_module(f"gateway.{name}")
import_module("bdew_datetimes")
Rulebook()
shipped_processes()
# The collector would touch every object, and so have each forked process copy all of the memory.
gc.freeze()
