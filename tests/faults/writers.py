"""Ways to write a file slowly. Each is a generator that pauses where its writer would."""

from itertools import pairwise

from tests.msb_mdl.files import file, row
from tests.support.messages import fresh

PADDING = [f"FTX+ACB+++{'x' * 500}"] * 8


def _pieces(content, chance):
    cuts = [0, *sorted(chance.sample(range(1, len(content)), 2)), len(content)]
    return [(start, content[start:end]) for start, end in pairwise(cuts)]


def _new_path(rig):
    return rig.home.inbox / f"{fresh('slow')}.txt"


def in_bursts(rig, chance):
    with _new_path(rig).open("wb", buffering=0) as writer:
        for _, piece in _pieces(rig.promise(2), chance):
            writer.write(piece)
            yield


def size_first(rig, chance):
    """As Windows copies."""
    pieces = _pieces(content := rig.promise(2, PADDING), chance)
    with _new_path(rig).open("wb", buffering=0) as writer:
        writer.truncate(len(content))
        for start, piece in pieces:
            yield
            writer.seek(start)
            writer.write(piece)


def kept_open(rig, _chance):
    with _new_path(rig).open("wb", buffering=0) as writer:
        for _ in range(3):
            writer.write(rig.promise())
            yield


def appended_to(rig, _chance):
    path = _new_path(rig)
    for _ in range(3):
        with path.open("ab") as writer:
            writer.write(rig.promise())
        yield


def table_kept_open(rig, _chance):
    rows = [row() for _ in range(3)]
    rig.rows += [each[0] for each in rows]
    *head, first, second, third = file("MSB02", *rows).splitlines(keepends=True)
    with _new_path(rig).open("wb", buffering=0) as writer:
        for piece in (b"".join([*head, first]), second, third):
            writer.write(piece)
            yield


WRITERS = (in_bursts, size_first, kept_open, appended_to, table_kept_open)
