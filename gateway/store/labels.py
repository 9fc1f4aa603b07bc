"""Texts that very many rows repeat, such as the name of a use case. A row has the label's number in their place.

A column `name`, say, has `name_label` beside it. The text stays in `name` in rows from before format 19, and where it
is too long for a label. Labels are few, and are never changed or removed.
"""

from collections.abc import Collection

from gateway.store.database import Session
from gateway.store.packed import NO_TEXT

#: PostgreSQL cannot index a text of any length.
LONGEST = 400

#: SQL for the number of the label whose text is the argument.
NUMBER = "(SELECT number FROM labels WHERE text = ?)"

#: The values for a text's own column and for that of its label.
Labelled = tuple[str, int | None]


async def numbers(session: Session, texts: Collection[str]) -> dict[str, int]:
    """The number of each text's label. Those that do not exist yet are made."""
    found = await _find(session, texts)
    if missing := [text for text in texts if text not in found]:
        rows = list(zip(await session.allocate("labels", len(missing)), missing, strict=True))
        await session.execute_apart("INSERT INTO labels VALUES (?, ?) ON CONFLICT (text) DO NOTHING", rows)
        found |= await _find(session, missing)
    return found


async def labelled(session: Session, texts: set[str]) -> dict[str, Labelled]:
    """What to store for each of these texts."""
    found = await numbers(session, [text for text in texts if len(text) <= LONGEST])
    return {text: (NO_TEXT, found[text]) if text in found else (text, None) for text in texts}


def text_of(column: str) -> str:
    """SQL for the text of a labelled column, which is given with its table: `t.name`."""
    return f"COALESCE((SELECT text FROM labels WHERE number = {column}_label), {column})"


def equals(column: str) -> str:
    """SQL for the condition that a labelled column has a text, which each `?` stands for."""
    return f"CASE WHEN {column}_label IS NULL THEN {column} = ? ELSE {column}_label = {NUMBER} END"


def selected(table: str, columns: Collection[str], with_labels: Collection[str]) -> str:
    """SQL that selects these columns of a table under their names, with the texts in place of the labels."""
    return ", ".join(
        f"{text_of(f'{table}.{name}')} AS {name}" if name in with_labels else f"{table}.{name}" for name in columns
    )


async def _find(session: Session, texts: Collection[str]) -> dict[str, int]:
    if not texts:
        return {}
    rows = await session.fetch("SELECT text, number FROM labels WHERE text IN (SELECT value FROM {texts})", list(texts))
    return {row[0]: row[1] for row in rows}
