"""A program that was written against a release still finds its modules, functions and arguments."""

import inspect
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from gateway.moves import MOVES

LINES = sorted({line for path in Path(__file__).parent.glob("*/names.txt") for line in path.read_text().splitlines()})


def test_each_released_module_imports_in_a_new_process():
    """Backwards too, as a name may work only after another has been imported."""
    modules = [line for line in LINES if ":" not in line]
    for order in (modules, modules[::-1]):
        program = "".join(f"import {name}\n{name}.__name__\n" for name in order)
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_each_promised_function_and_class_takes_its_arguments():
    for path, *parameters in (line.split() for line in LINES if ":" in line):
        found = pkgutil.resolve_name(path)
        if parameters:
            today = inspect.signature(found).parameters
            assert list(today)[: len(parameters)] == parameters, path
            added = [today[name] for name in today if name not in parameters]
            assert all(each.default is not each.empty for each in added), path


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("gateway.values", "gateway.due_values"),
        ("gateway.metering.reader", "gateway.msb_mdl.reader"),
        ("gateway.routing.values", "gateway.routing.evaluation"),
        ("gateway.pipeline.unit:Entry", "gateway.pipeline.correlation.entry:Entry"),
        ("gateway.pipeline.describe:Describer", "gateway.formats.facts:FactReader"),
        ("gateway.pipeline.intake:take", "gateway.pipeline.intake.taking:take"),
        ("gateway.pipeline.reading:Arrival", "gateway.pipeline.reading.arrivals:Arrival"),
        ("gateway.sheets:MAX_LINE", "gateway.sheets.reading:MAX_LINE"),
    ],
)
def test_an_old_name_gives_the_very_same_thing(old, new):
    assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new)


def test_a_setting_under_an_old_name_takes_effect(monkeypatch):
    monkeypatch.setattr(import_module("gateway.pipeline.reading"), "IN_MEMORY", 7)
    assert import_module("gateway.pipeline.reading.file_reader").IN_MEMORY == 7
    monkeypatch.undo()
    assert import_module("gateway.pipeline.reading.file_reader").IN_MEMORY == 4 << 20


def test_what_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("gateway.values.nothing")
    assert not hasattr(import_module("gateway.pipeline.unit"), "nothing")


def test_each_renaming_leads_somewhere():
    for old, move in MOVES.items():
        assert all(hasattr(import_module(f"gateway.{old}"), name) for name in move.renamed), old


def test_the_gateway_itself_uses_no_old_name():
    program = (
        "import gateway, pkgutil, sys\n"
        "found = [m.name for m in pkgutil.walk_packages(gateway.__path__, 'gateway.') if '__main__' not in m.name]\n"
        "for name in found: __import__(name)\n"
        "print(*sorted({name for name in sys.modules if name.startswith('gateway.')} - set(found)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
