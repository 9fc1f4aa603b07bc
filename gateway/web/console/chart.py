"""The geometry of the traffic chart."""

from collections.abc import Sequence
from itertools import count

from gateway.times import german
from gateway.views.lists import View

WIDTH, LEFT, TOP, BOTTOM = 640, 60, 8, 128


def chart_of(traffic: Sequence[tuple[int, int, int]]) -> View:
    """Lay out the traffic chart. Each hour is (its start, received, sent), and becomes two bars side by side."""
    top = _round_up(max(max(received, sent) for _, received, sent in traffic))
    step = (WIDTH - LEFT) / len(traffic)

    def height(value: int) -> float:
        # A single transaction must stay visible beside a million.
        return round(max(value / top * (BOTTOM - TOP), 1.5), 1) if value else 0

    return {
        "width": WIDTH,
        "left": LEFT,
        "bottom": BOTTOM,
        "bar": round(step / 2 - 1, 1),
        "lines": [(value, BOTTOM - height(value)) for value in (0, top // 2, top)],
        "totals": {"in": sum(hour[1] for hour in traffic), "out": sum(hour[2] for hour in traffic)},
        "hours": [
            {
                "x": round(LEFT + number * step, 1),
                "at": start,
                "hour": german(start).hour,
                "bars": [("in", received, height(received)), ("out", sent, height(sent))],
            }
            for number, (start, received, sent) in enumerate(traffic)
        ],
    }


def _round_up(value: int) -> int:
    """Round up to a number whose half is round too."""
    return next(top for power in count() for factor in (2, 4, 6, 10) if (top := factor * int(10**power)) >= value)
