"""The format of the tables that ship with the gateway: tab-separated, a heading row, `#` starts a comment line."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.resources import files
from typing import TypeVar

from gateway.errors import RuleError

Row = Mapping[str, str]
T = TypeVar("T")


def shipped(package: str, name: str) -> str:
    """The text of a file in a package's `data` folder."""
    return (files(package) / "data" / name).read_text("utf-8")


def load(text: str, name: str, build: Callable[[Row], T]) -> list[T]:
    """Build one value from each row. An error names the table and the line."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip() and not line.startswith("#")]
    if not lines:
        return []
    headings = lines[0][1].rstrip("\r").split("\t")
    values = []
    for number, line in lines[1:]:
        cells = [cell.strip() for cell in line.split("\t")]
        try:
            if any(cells[len(headings) :]):
                raise RuleError(f"{len(cells)} cells under {len(headings)} headings")
            values.append(build(dict(zip(headings, cells + [""] * len(headings), strict=False))))
        except KeyError as error:
            raise RuleError(f"{name}, line {number}: {error} is missing or unknown") from error
        except (RuleError, ValueError) as error:
            raise RuleError(f"{name}, line {number}: {error}") from error
    return values


def dump(headings: Sequence[str], rows: Iterable[Row], comment: str = "") -> str:
    lines = [f"# {line}" for line in comment.splitlines()] + ["\t".join(headings)]
    lines += ["\t".join(" ".join(row.get(key, "").split()) for key in headings).rstrip("\t") for row in rows]
    return "\n".join(lines) + "\n"
