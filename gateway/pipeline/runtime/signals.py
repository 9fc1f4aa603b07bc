"""Wake the tasks that wait for new work."""

import asyncio
from collections import defaultdict
from contextlib import suppress


class Signals:
    """Wakes tasks that wait for a topic. Signals only shorten a wait: whoever waits also looks on a timer."""

    def __init__(self) -> None:
        self._events: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    def watch(self, topic: str) -> asyncio.Event:
        """The event that the topic's next signal sets.

        Take this before looking for work, so that no signal in between is missed.
        """
        return self._events[topic]

    def send(self, topic: str) -> None:
        if event := self._events.pop(topic, None):
            event.set()


async def wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
