"""Import and remove editions of the handbooks. They lie beside the configuration, one folder each."""

import shutil
import tempfile
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from gateway.config.home import Home
from gateway.errors import NotFound, RuleError
from gateway.handbook.convert.bdew_xml import source_of
from gateway.handbook.convert.names import ShortNames
from gateway.handbook.convert.writing import Source, fingerprint, tables_of
from gateway.handbook.coverage import without_rule
from gateway.handbook.editions import Edition


class Imported(NamedTuple):
    """An edition that has been imported."""

    edition: Edition
    #: The conditions that we have no rule for, by their numbers: each with its fingerprint and its text.
    without_rule: dict[str, str]


def import_edition(home: Home, files: Sequence[Path], valid_from: date) -> Imported:
    """Convert a MIG and its AHB. The edition appears whole, and only if all of it can be read."""
    source = source_of({str(file): file.read_bytes() for file in files}, valid_from)
    home.handbooks.mkdir(parents=True, exist_ok=True)
    target = home.handbooks / source.name
    with tempfile.TemporaryDirectory(prefix=".", dir=home.handbooks) as scratch:
        folder = Path(scratch) / source.name
        folder.mkdir()
        open_conditions = _write(source, folder)
        if target.exists():
            target.rename(Path(scratch) / "replaced")
        folder.rename(target)
    return Imported(Edition(target), open_conditions)


def remove_edition(home: Home, name: str) -> None:
    folders = {each.name: each for each in home.handbooks.glob("[!.]*") if each.is_dir()}
    if name not in folders:
        raise NotFound(f"{name} is no imported edition; those are: {', '.join(sorted(folders)) or 'none'}")
    with tempfile.TemporaryDirectory(prefix=".", dir=home.handbooks) as scratch:
        shutil.move(folders[name], scratch)


def _write(source: Source, folder: Path) -> dict[str, str]:
    """Write the tables, and read all of them back."""
    try:
        for name, text in tables_of(source, ShortNames(are_short=True)).items():
            (folder / name).write_text(text, "utf-8")
        numbers = without_rule(Edition(folder))
    except (RuleError, ValueError) as error:
        raise RuleError(f"the {source.message_type} handbook cannot be used: {error}") from error
    texts = source.ahb["conditions"]
    return {n: f"{fingerprint(texts[n])} {texts[n]}" if n in texts else "(cited, and not defined)" for n in numbers}
