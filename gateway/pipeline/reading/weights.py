"""How much work a file is, which for gzip its size does not tell."""

from pathlib import Path

from gateway.chunks import chunks_of
from gateway.edifact.unpack import unpack
from gateway.errors import InputError

#: From this many bytes on, a job is worth the way to another process.
WORTH_A_PROCESS = 256 << 10
#: Larger files have a lane of their own and are routed in stages, so that small ones need not wait for them.
LARGE = 32 << 20


def weight_of(path: Path | str, size: int) -> int:
    """The size of a file's content. Beyond LARGE, it is only some number that is larger."""
    if size > LARGE:
        return size
    weight = 0
    try:
        with open(path, "rb", buffering=0) as file:
            if file.read(2) == b"\x1f\x8b":
                file.seek(0)
                for chunk in unpack(chunks_of(file), 2 * LARGE):
                    if (weight := weight + len(chunk)) > LARGE:
                        break
    except (OSError, InputError):
        # Whoever reads it will say what is wrong.
        pass
    return max(size, weight)
