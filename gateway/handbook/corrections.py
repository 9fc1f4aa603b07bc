"""Lay `corrections.tsv` over an edition's rows, so that the converted tables stay as their source has them."""

from fnmatch import fnmatchcase
from functools import cache

from gateway import tsv
from gateway.errors import RuleError
from gateway.handbook.table import cells_of

_MIG = "MIG"


@cache
def corrections() -> list[tsv.Row]:
    def checked(row: tsv.Row) -> tsv.Row:
        if not row["reason"]:
            raise RuleError("the correction has no reason")
        return row

    return tsv.load(tsv.shipped("gateway.handbook", "corrections.tsv"), "corrections.tsv", checked)


def corrected_mig(edition: str, rows: list[tsv.Row]) -> list[tsv.Row]:
    """A correction of the MIG replaces the codes of one element."""
    codes = {(each["segment"], each["part"]): each["value"] for each in _for(edition, _MIG)}
    result, segment = [], ""
    for row in rows:
        segment = row["number"] if row["kind"] == "segment" else segment
        key = (segment, row["number"])
        result.append({**row, "codes": codes[key]} if key in codes else row)
    return result


def corrected_use_case(edition: str, pid: str, rows: list[tsv.Row]) -> list[tsv.Row]:
    """A correction of the AHB replaces a group's status, a segment's, the cell of one element, or a condition."""
    by_segment = {row["segment"]: dict(row) for row in rows}
    for correction in _for(edition, pid):
        if correction["part"].startswith("["):
            for each in by_segment.values():
                each.update(
                    {name: cell.replace(correction["part"], correction["value"]) for name, cell in each.items()}
                )
        if (row := by_segment.get(correction["segment"])) is None:
            continue
        if correction["part"] in ("group", "status"):
            row[correction["part"]] = correction["value"]
        else:
            cells = cells_of(row["elements"]) | {correction["part"]: correction["value"]}
            row["elements"] = " | ".join(f"{position} {cell}" for position, cell in cells.items())
    return list(by_segment.values())


def _for(edition: str, pid: str) -> list[tsv.Row]:
    """`*` stands for all PIDs, and not for the MIG."""
    wanted = {pid} if pid == _MIG else {pid, "*"}
    return [row for row in corrections() if fnmatchcase(edition, row["editions"]) and wanted & {*row["pids"].split()}]
