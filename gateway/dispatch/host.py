"""The process in which a Python handler runs: one line of JSON in for each item, one out."""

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

from gateway.handlers import Item, Reject, Retry


def main(name: str) -> None:
    # The pipes are moved aside, so that the handler may print, or start programs that read.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow, args=(os.getppid(),), daemon=True).start()
    sys.path.append(os.path.abspath("handlers"))
    module, _, function = name.partition(":")
    try:
        handler = getattr(importlib.import_module(module), function)
    except Exception as error:
        print(json.dumps({"error": repr(error)}), file=answers, flush=True)
        return
    print("{}", file=answers, flush=True)
    # One loop for all items, so that an async handler can keep its connections.
    with asyncio.Runner() as runner:
        for line in requests:
            print(json.dumps(_handle(handler, Item.from_json(json.loads(line)), runner)), file=answers, flush=True)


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
    return {"submitted": base64.b64encode(b"".join(item.submitted)).decode()}


def _follow(parent: int) -> None:
    """End this process when the gateway ends, even in the middle of an item."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1])
