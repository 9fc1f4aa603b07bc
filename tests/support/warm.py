"""Importing this loads what most commands need, so that the processes which are forked afterwards have it."""

import gc
from importlib import import_module
from tempfile import NamedTemporaryFile

from gateway.cases.processes import shipped_processes
from gateway.formats.checking import Checking
from gateway.formats.validating import findings_in
from gateway.rules.book import Rulebook
from tests.support.messages import confirmation, registration, values

for name in ("cli", "daemon", "web.server", "admin.verifying", "store.postgres", "transport.as4.service"):
    import_module(f"gateway.{name}")
import_module("bdew_datetimes")
Rulebook()
shipped_processes()
# Checking the commonest messages loads their handbooks.
with NamedTemporaryFile() as file:
    file.write(registration() + confirmation("V1") + values())
    file.flush()
    list(findings_in(file.name, Checking()))
# The collector would touch every object, and so have each forked process copy all of the memory.
gc.freeze()
