"""Statements for many rows, which SQLite gets in groups."""

import pytest

APPEND = "INSERT INTO settings VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = settings.value || excluded.value"


@pytest.mark.parametrize("count", [49, 50, 130])
async def test_each_row_counts_once_and_in_order(gateway, count):
    grid = await gateway()
    rows = [(f"many {number % 20}", str(number)) for number in range(count)]
    async with grid.context.database.write() as session:
        await session.execute_many(APPEND, rows)
        stored = await session.fetch("SELECT name, value FROM settings WHERE name LIKE 'many %'")
    expected = {name: "".join(value for other, value in rows if other == name) for name, _ in rows}
    assert {row[0]: row[1] for row in stored} == expected
