"""Say what is in files, without a configuration and without storing anything."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.common import Printer, home_option, json_option, rulebook_of
from gateway.errors import InputError
from gateway.text import printable

if TYPE_CHECKING:
    from gateway.formats.facts import FactReader

_COLUMNS = ("file", "sender", "receiver", "message_type", "pid", "document", "transaction", "tuples", "name")


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path())
@home_option
@json_option
def inspect(files: tuple[str, ...], home: Path, as_json: bool) -> None:
    """Say what is in FILES. Exits with 1 if one has a syntax error."""
    from gateway.formats.facts import FactReader

    fact_reader, faulty = FactReader(rulebook_of(home)), False
    with Printer(_COLUMNS, as_json) as printer:
        for name in files:
            # An error shows only at a file's end, and then its transactions do not count.
            with SpooledTemporaryFile(4 << 20, "w+") as rows:
                errors: list[str] = []
                for row in _transactions(name, fact_reader, errors):
                    print(json.dumps(row), file=rows)
                rows.seek(0)
                for line in () if errors else rows:
                    printer.add(row := json.loads(line))
                    for finding in () if as_json else row["findings"]:
                        click.echo(printable(f"{name}: {finding['text']}"), err=True)
            if errors and as_json:
                printer.add({"file": name, "error": "; ".join(errors)})
            elif errors:
                click.echo(printable(f"{name}: {'; '.join(errors)}"), err=True)
            faulty = faulty or bool(errors)
    sys.exit(faulty)


def _transactions(name: str, fact_reader: "FactReader", errors: list[str]) -> Iterator[dict[str, Any]]:
    from gateway.edifact.model import Limits
    from gateway.formats.interface import Report
    from gateway.formats.registry import read_file
    from gateway.market import Direction, Parties
    from gateway.views.lists import tuple_views

    try:
        with open(name, "rb") as file:
            for event in read_file(file, Limits()):
                if isinstance(event, Report):
                    errors += [event.error] if event.faults and len(errors) < 20 else []
                    for warning in event.warnings:
                        click.echo(printable(f"{name}: warning: {warning}"), err=True)
                    continue
                envelope = event.envelope
                facts = fact_reader.facts(event, Parties(Direction.IN, envelope.receiver, envelope.sender))
                yield {
                    "file": name,
                    "interchange": envelope.reference,
                    "sender": envelope.sender,
                    "receiver": envelope.receiver,
                    "message_type": facts.message_type,
                    "version": facts.version,
                    "document": facts.document or None,
                    "transaction": facts.number,
                    "pid": facts.pid,
                    "name": facts.name,
                    "tuples": tuple_views(facts.tuples),
                    "fields": facts.fields,
                    "findings": [{"code": finding.code, "text": finding.text} for finding in facts.findings],
                }
    except InputError as error:
        errors.append(str(error))
    except OSError as error:
        errors.append(f"cannot be read: {error.strerror}")


COMMANDS = (inspect,)
