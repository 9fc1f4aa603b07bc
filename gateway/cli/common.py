"""What the commands share: the home folder, errors, and output for people and for scripts."""

import asyncio
import getpass
import json
import os
import sys
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from gateway.errors import GatewayError
from gateway.text import printable

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context
    from gateway.rules.book import Rulebook

T = TypeVar("T")

home_option = click.option(
    "--home",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    default=".",
    envvar="MAKO_GATEWAY_HOME",
    help="The home folder; default: the current one.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="One JSON object per line.")
day_type = click.DateTime(["%Y-%m-%d", "%d.%m.%Y"])
existing_file = click.Path(exists=True, dir_okay=False, path_type=Path)


class Main(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (GatewayError, OSError) as error:
            raise click.ClickException("\n".join(map(printable, str(error).split("\n")))) from error


def in_context(home: Path, work: Callable[["Context"], Awaitable[T]]) -> T:
    from gateway.config import Home
    from gateway.logs import configure_logging
    from gateway.pipeline.runtime.context import open_context

    async def run() -> T:
        async with open_context(Home(home)) as context:
            return await work(context)

    configure_logging("critical")
    return asyncio.run(run())


def rulebook_of(home: Path) -> "Rulebook":
    """The rules, with the overviews imported into the home if it has been in use; else only the shipped ones."""
    from gateway.rules.book import Rulebook

    async def stored(context: "Context") -> Rulebook:
        return context.fact_reader.rulebook

    return in_context(home, stored) if is_in_use(home) else Rulebook()


async def audit(context: "Context", action: str, subject: str, party: str = "", reason: str = "") -> None:
    """Note something that a command does outside of the store, or that takes data out of it."""
    from gateway.pipeline.runtime.unit import unit_of_work

    async with unit_of_work(context, partners=()) as unit:
        await unit.audit(operator(), action, [(subject, party)], reason)


def is_in_use(home: Path) -> bool:
    return (home / "var" / "tmp").is_dir() and (home / "config" / "gateway.toml").is_file()


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def operator() -> str:
    """Who is at the keyboard, for the audit list."""
    try:
        return f"cli:{os.environ.get('SUDO_USER') or getpass.getuser()}"
    except (KeyError, OSError):
        return f"cli:{os.getuid()}"


class Printer:
    """Prints rows as they come. A table takes its widths from the first rows, so that a long list needs no memory."""

    def __init__(self, columns: Sequence[str], as_json: bool) -> None:
        self._columns, self._json = columns, as_json
        self._held: list[list[str]] = [[name.upper() for name in columns]]
        self._widths: list[int] = []

    def __enter__(self) -> "Printer":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if not self._json and (kind is None or len(self._held) > 1):
            self._flush()

    def add(self, row: Mapping[str, Any]) -> None:
        if self._json:
            sys.stdout.write(json.dumps(row) + "\n")
            return
        self._held.append([cell(row.get(name)) for name in self._columns])
        if len(self._held) >= 200:
            self._flush()

    def _flush(self) -> None:
        self._widths = self._widths or [max(map(len, column)) for column in zip(*self._held, strict=True)]
        for row in self._held:
            click.echo("  ".join(text.ljust(width) for text, width in zip(row, self._widths, strict=True)).rstrip())
        self._held = []


def show(rows: Iterable[Mapping[str, Any]], columns: Sequence[str], as_json: bool) -> None:
    with Printer(columns, as_json) as printer:
        for row in rows:
            printer.add(row)


def cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(cell, value[:3])) + (" …" if len(value) > 3 else "") or "-"
    if isinstance(value, dict):
        return "=".join(map(cell, value.values()))
    return "-" if value is None or value == "" else printable(str(value))
