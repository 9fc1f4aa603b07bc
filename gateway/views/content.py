"""A transaction's readable content as lines for a terminal."""

from collections.abc import Iterator
from typing import Any


def content_lines(content: dict[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in content.items():
        if (text := _inline(value)) is not None:
            yield f"{indent}{name}: {text}"
            continue
        yield f"{indent}{name}:"
        if isinstance(value, dict):
            yield from content_lines(value, f"{indent}  ")
        else:
            for entry in value:
                yield from _entry_lines(entry, f"{indent}  ")


def _entry_lines(entry: Any, indent: str) -> Iterator[str]:
    """An entry without parts of its own takes one line, so that a series reads as a table."""
    if (text := _inline(entry)) is not None:
        yield f"{indent}- {text}"
    elif all(_inline(value) is not None for value in entry.values()):
        yield f"{indent}- {', '.join(content_lines(entry))}"
    else:
        first, *rest = content_lines(entry)
        yield f"{indent}- {first}"
        yield from (f"{indent}  {line}" for line in rest)


def _inline(value: Any) -> str | None:
    """A value in one line; None if it has parts."""
    if isinstance(value, dict):
        if value.keys() == {"code", "name"} and isinstance(value["code"], str):
            return f"{value['code']} ({value['name']})" if value["name"] else value["code"]
        return None if value else "-"
    if isinstance(value, list):
        return None if any(isinstance(each, dict) for each in value) else " | ".join(map(str, value))
    return "-" if value is None else str(value)
