"""Write the shipped tables anew: `python -m gateway.handbook.convert FOLDER`. See docs/handbook-tables.md."""

from pathlib import Path

import click

from gateway.handbook.convert.profiles import code_lists, names_in, sources_in
from gateway.handbook.convert.structures import outlines_of
from gateway.handbook.convert.writing import tables_of
from gateway.handbook.editions import Edition


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--to", type=click.Path(file_okay=False, path_type=Path), default=Path(__file__).parents[2])
def convert(folder: Path, to: Path) -> None:
    """Convert the profiles, code lists and names in FOLDER, into the package `gateway`."""
    data = to / "handbook" / "data"
    names = names_in(folder / "second-source" / "ahb-tabellen-FV2604.tar.xz")
    files = code_lists(folder / "codelists")
    for source in sources_in(folder / "profiles"):
        files |= {f"editions/{source.name}/{name}": text for name, text in tables_of(source, names).items()}
    for name, text in files.items():
        (data / name).parent.mkdir(parents=True, exist_ok=True)
        (data / name).write_text(text, "utf-8")
    (to / "edifact" / "data").mkdir(parents=True, exist_ok=True)
    outlines = outlines_of(map(Edition, (data / "editions").iterdir()))
    (to / "edifact" / "data" / "outlines.tsv").write_text(outlines, "utf-8")
    click.echo(f"Wrote {len(files) + 1} files into {to}.")


if __name__ == "__main__":
    convert()
