"""Turn leased items into what leaves, so that one that cannot be rendered holds up only those behind it."""

import asyncio
from collections.abc import Callable, Sequence
from typing import TypeVar

from gateway.views.items import LeasedItem

T = TypeVar("T")

#: One item of up to this stored size is rendered sooner than a thread is woken.
_LIGHT = 4096
_TOO_LARGE = "the item is too large for the gateway's memory"


async def render_in_order(
    items: Sequence[LeasedItem], render: Callable[[LeasedItem], T]
) -> tuple[dict[LeasedItem, T], dict[LeasedItem, str]]:
    """Each item's form, and why others have none. An item that must follow one without a form is in neither."""
    if len(items) == 1 and items[0].weight <= _LIGHT and not items[0].has_content:
        return _render_all(items, render)
    return await asyncio.to_thread(_render_all, items, render)


def _render_all(
    items: Sequence[LeasedItem], render: Callable[[LeasedItem], T]
) -> tuple[dict[LeasedItem, T], dict[LeasedItem, str]]:
    forms, failures, left_out = {}, {}, set[int]()
    for item in items:
        if left_out.isdisjoint(item.after or ()):
            try:
                forms[item] = render(item)
                continue
            except MemoryError:
                failures[item] = _TOO_LARGE
            except Exception as error:
                failures[item] = repr(error)
        left_out.add(item.row.seq)
    return forms, failures
