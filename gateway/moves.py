"""Keeps every module of a release importable under the name that it had then.

To move, split or rename a module, add a line to `MOVES`. Our own code uses only the new names.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NamedTuple


class Move(NamedTuple):
    #: The modules that hold its names now, separated by blanks.
    to: str
    #: The new name of each class or function that has one.
    renamed: Mapping[str, str] = {}


#: By the old name. All names are below `gateway`, and a package takes its modules along.
MOVES = {
    "cli.values": Move("cli.due_values"),
    "config.values": Move("config.kinds"),
    "metering": Move("msb_mdl"),
    "objects.values": Move("objects.cell_readers"),
    "pipeline.acks": Move("pipeline.correlation.partner_replies", {"AckMatcher": "ReplyMatcher"}),
    "pipeline.anchoring": Move("pipeline.correlation.transport_receipts", {"anchor": "count_from_receipt"}),
    "pipeline.answering": Move("pipeline.outbound.answering"),
    "pipeline.backups": Move("admin.backups"),
    "pipeline.casework": Move("pipeline.correlation.casework pipeline.correlation.case_links"),
    "pipeline.clearing": Move("pipeline.correlation.clearing"),
    "pipeline.context": Move("pipeline.runtime.context pipeline.runtime.signals"),
    "pipeline.deadlines": Move("pipeline.correlation.deadlines"),
    "pipeline.describe": Move("formats.facts formats.registry", {"Describer": "FactReader"}),
    "pipeline.entries": Move("pipeline.intake.handover"),
    "pipeline.imports": Move("admin.imports admin.configuration"),
    "pipeline.intake": Move("pipeline.intake.taking pipeline.intake.recording pipeline.intake.judging"),
    "pipeline.outcomes": Move("pipeline.correlation.outcomes pipeline.correlation.acknowledging"),
    "pipeline.overdue": Move("pipeline.correlation.due_values.overdue"),
    "pipeline.reading": Move("pipeline.reading.file_reader pipeline.reading.arrivals pipeline.reading.prepared"),
    "pipeline.repeats": Move("pipeline.correlation.used_numbers", {"mark_repeats": "mark_used_numbers"}),
    "pipeline.retention": Move("admin.retention"),
    "pipeline.router": Move("pipeline.correlation.router pipeline.correlation.look_ups"),
    "pipeline.sending": Move("pipeline.outbound.sending pipeline.outbound.folders"),
    "pipeline.splitting": Move("pipeline.outbound.own_files"),
    "pipeline.stages": Move("pipeline.intake.large_files"),
    "pipeline.submitting": Move("pipeline.intake.submitting"),
    "pipeline.tokens": Move("admin.tokens"),
    "pipeline.tracking": Move("pipeline.correlation.due_values.tracking"),
    "pipeline.unit": Move("pipeline.runtime.unit pipeline.correlation.entry"),
    "pipeline.values": Move(
        "pipeline.correlation.due_values.deliveries pipeline.correlation.due_values.overdue",
        {"note_values": "note_due_values"},
    ),
    "pipeline.verifying": Move("admin.verifying"),
    "pipeline.workers": Move("pipeline.reading.workers"),
    "routing.values": Move("routing.evaluation"),
    "sheets": Move("sheets.reading"),
    "store.values": Move("store.due_values"),
    "supervisor": Move("pipeline.runtime.supervisor"),
    "values": Move("due_values"),
    "web.console.language": Move("language.words"),
    "web.routing": Move("web.routes"),
    "xlsx": Move("sheets.xlsx"),
}

_ROOT = "gateway."


def install() -> None:
    if not any(isinstance(finder, _OldNames) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldNames())


def keep_old_names(package: str) -> None:
    """For a module that has become a package of the same name. Its `__init__.py` calls this."""
    sys.modules[package].__class__ = _Forwarding


def _move_of(module: str) -> Move | None:
    if not module.startswith(_ROOT):
        return None
    name = module.removeprefix(_ROOT)
    if name in MOVES:
        return MOVES[name]
    package, _, rest = name.rpartition(".")
    if package in MOVES and sys.modules[_ROOT + package].__name__ != _ROOT + package:
        return Move(f"{MOVES[package].to}.{rest}")
    return None


def _successors(module: str) -> Iterator[ModuleType]:
    for name in MOVES[module.removeprefix(_ROOT)].to.split():
        yield import_module(_ROOT + name)


class _Forwarding(ModuleType):
    """Stands for a module that was split. Each name is read from, and set in, the module that holds it now."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [name for name in dir(self) if not name.startswith("_")]
        if found := self._holder(name):
            return getattr(*found)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        if found := self._holder(name):
            vars(self).setdefault("__replaced__", {}).setdefault(name, getattr(*found))
            setattr(*found, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """Take a setting back. That is how `unittest.mock` and pytest undo a patch of a name that is not our own."""
        if name in (replaced := vars(self).get("__replaced__", {})) and (found := self._holder(name)):
            setattr(*found, replaced.pop(name))
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        renamed = MOVES[self.__name__.removeprefix(_ROOT)].renamed
        return sorted({*renamed, *(name for module in _successors(self.__name__) for name in dir(module))})

    def _holder(self, name: str) -> tuple[ModuleType, str] | None:
        # Importing asks a package for its own modules first. That must not import any other.
        folders = vars(self).get("__path__")
        if name.startswith("__") or (folders and PathFinder.find_spec(name, folders)):
            return None
        name = MOVES[self.__name__.removeprefix(_ROOT)].renamed.get(name, name)
        return next(((module, name) for module in _successors(self.__name__) if hasattr(module, name)), None)


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        move = _move_of(name)
        if move is None or move.to.startswith(f"{name.removeprefix(_ROOT)}."):
            return None
        return ModuleSpec(name, self, loader_state=move)

    def exec_module(self, module: ModuleType) -> None:
        move = module.__spec__ and module.__spec__.loader_state
        if isinstance(move, Move) and " " not in move.to and not move.renamed:
            sys.modules[module.__name__] = import_module(_ROOT + move.to)
        else:
            module.__class__ = _Forwarding
