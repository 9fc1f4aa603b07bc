"""The process in which a Python handler runs.

A run comes as one line of JSON for each item, and then a line with its deadline. One line goes out for each item that
was reached, and then `END`.
"""

import asyncio
import base64
import importlib
import inspect
import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Awaitable, Callable
from typing import Any

from gateway.dispatch.stored_item import StoredItem
from gateway.handlers import Item, Reject, Retry

#: The lines for an item that is finished with nothing to add, for one behind an item that is not, and after the last.
PLAIN, SKIPPED, END = b"{}", b"skipped", b"end"


def main(name: str) -> None:
    # The connection is moved aside, so that the handler may print, or start programs that read.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(os.getppid(),), daemon=True).start()
    sys.path.append(os.path.abspath("handlers"))

    def say(line: bytes) -> None:
        answers.write(line + b"\n")
        answers.flush()

    module, _, function = name.partition(":")
    try:
        handler = getattr(importlib.import_module(module), function)
    except Exception as error:
        say(json.dumps({"error": repr(error)}).encode())
        return
    say(PLAIN)
    # One loop for all items, so that an async handler can keep its connections.
    with asyncio.Runner() as runner:
        run: list[bytes] = []
        for line in requests:
            if line.startswith(b"["):
                run.append(line)
            else:
                _work_off(run, float(line), lambda item: _handle(handler, item, runner), say)
                run.clear()


def _work_off(
    run: list[bytes], deadline: float, handle: Callable[[Item], dict[str, Any]], say: Callable[[bytes], None]
) -> None:
    """Handle a run's first item, and the others as far as they can be begun before the deadline."""
    open_items: set[int] = set()
    for line in run:
        number, after, data, text = json.loads(line)
        if not open_items.isdisjoint(after):
            answer = SKIPPED
        elif result := handle(Item.from_json(data) if text is None else StoredItem.from_text(data, text)):
            answer = json.dumps(result).encode()
        else:
            answer = PLAIN
        if answer != PLAIN:
            open_items.add(number)
        say(answer)
        # Only after the answer, by which the gateway tells what it may give to another process.
        if time.monotonic() >= deadline:
            break
    say(END)


def _handle(handler: Callable[[Item], object], item: Item, runner: asyncio.Runner) -> dict[str, Any]:
    async def finish(result: Awaitable[object]) -> None:
        await result

    try:
        if inspect.isawaitable(result := handler(item)):
            runner.run(finish(result))
    except Reject as reject:
        return {
            "rejection": {
                name: str(getattr(reject, name)) for name in ("code", "text", "value", "segment", "successor")
            }
        }
    except Retry as retry:
        return {"error": str(retry), "retry_after": max(0.0, float(retry.seconds))}
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        return {"error": f"{error!r} in {os.path.basename(last.filename)}, line {last.lineno}"}
    submitted = b"".join(item.submitted)
    return {"submitted": base64.b64encode(submitted).decode()} if submitted else {}


def _follow(parent: int) -> None:
    """End this process when the gateway ends, even in the middle of an item."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
