"""A webhook's other side, which reads each body and takes it."""

import asyncio
import base64
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from aiohttp import web


@contextmanager
def webhook(scratch: Path, on_item: Callable[[], object] = lambda: None) -> Iterator[str]:
    """Serves in a thread of its own, and yields the queue's settings."""

    async def take(request: web.BaseRequest) -> web.Response:
        await request.read()
        on_item()
        return web.Response(status=204)

    async def start() -> web.ServerRunner:
        await (runner := web.ServerRunner(web.Server(take, access_log=None))).setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        return runner

    (secret := scratch / "webhook.secret").write_text("whsec_" + base64.b64encode(os.urandom(32)).decode())
    with closing(asyncio.new_event_loop()) as loop:
        runner = loop.run_until_complete(start())
        (serving := threading.Thread(target=loop.run_forever)).start()
        try:
            yield f'[queue.NB.webhook]\nurl = "http://127.0.0.1:{runner.addresses[0][1]}/"\nsecret_file = "{secret}"\n'
        finally:
            loop.call_soon_threadsafe(loop.stop)
            serving.join()
            loop.run_until_complete(runner.cleanup())
