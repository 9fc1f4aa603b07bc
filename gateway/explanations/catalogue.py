"""The wording of each key, from the tables in `data/`: one table for each subject.

Keys and the names of their arguments are stored with each transaction. So a released key stays, and gets no further
argument; only its wording may change.
"""

from functools import cache
from importlib.resources import files

from gateway import tsv
from gateway.errors import RuleError

LANGUAGES = ("en", "de")


@cache
def catalogue() -> dict[str, tsv.Row]:
    """The wording of all sentences: by key, the pattern for each language."""
    rows: dict[str, tsv.Row] = {}

    def add(row: tsv.Row) -> None:
        if row["key"] in rows:
            raise RuleError(f"the key {row['key']} is there twice")
        rows[row["key"]] = {language: row[language] for language in LANGUAGES}

    for name in sorted(file.name for file in (files("gateway.explanations") / "data").iterdir()):
        if name.endswith(".tsv"):
            tsv.load(tsv.shipped("gateway.explanations", name), name, add)
    return rows
