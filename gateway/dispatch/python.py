"""Deliver to a Python function. It runs in processes of its own, which can be ended when it hangs."""

import asyncio
import base64
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from gateway.dispatch.target import Delivered, Failed, Item, Target, Unreachable, payload
from gateway.routing.facts import Finding
from gateway.store.database import to_json

_LINE_LIMIT = 1 << 30


class PythonTarget(Target):
    def __init__(self, function: str, home: Path) -> None:
        self._function, self._home = function, home
        self._idle: list[asyncio.subprocess.Process] = []

    async def deliver(self, item: Item) -> Delivered:
        request = await asyncio.to_thread(lambda: to_json(payload(item)).encode() + b"\n")
        self._idle = [process for process in self._idle if process.returncode is None]
        process = self._idle.pop() if self._idle else await self._start()
        answer = await self._ask(process, request)
        self._idle.append(process)
        if "error" in answer:
            raise Failed(answer["error"], answer.get("retry_after"))
        if rejection := answer.get("rejection"):
            return Delivered(Finding.stated(**rejection))
        return Delivered(submitted=base64.b64decode(answer["submitted"]))

    async def check(self) -> None:
        await _end(await self._start())

    async def close(self) -> None:
        while self._idle:
            await _end(self._idle.pop())

    async def _start(self) -> asyncio.subprocess.Process:
        # -P keeps the home's `inbox` and the like off the import path; the host adds `handlers` itself.
        command = (sys.executable, "-P", "-m", "gateway.dispatch.host", self._function)
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, cwd=self._home, limit=_LINE_LIMIT
        )
        try:
            error = (await self._ask(process, b"")).get("error")
        except Failed as failure:
            error = str(failure)
        if error:
            await _end(process)
            raise Unreachable(f"the handler {self._function} cannot be loaded: {error}")
        return process

    async def _ask(self, process: asyncio.subprocess.Process, request: bytes) -> dict[str, Any]:
        if process.stdin is None or process.stdout is None:
            raise Failed("the handler's process has no pipes")
        try:
            process.stdin.write(request)
            if line := await process.stdout.readline():
                return dict(json.loads(line))
            raise Failed(f"the handler's process ended with status {await process.wait()}")
        except BaseException:
            await _end(process)
            raise


async def _end(process: asyncio.subprocess.Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()
