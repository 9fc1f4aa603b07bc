"""Log wrong tokens, and make whoever sends them wait. A right token never waits, as many may share one address."""

import asyncio
import time
from dataclasses import dataclass

import structlog
from aiohttp import web

#: The answer to an address's first wrong token takes so many seconds, and each further one twice as long.
FIRST_DELAY, LONGEST_DELAY = 0.1, 2.0
#: An address's answers come one after the other. With more seconds of them waiting, it gets 429 at once.
LONGEST_LINE = 10.0
#: After so many quiet seconds, an address starts afresh.
MEMORY = 600.0
MAX_ADDRESSES = 10_000
#: So many of an address's wrong tokens are logged singly, and then one of so many.
LOGGED_SINGLY, LOGGED_EVERY = 10, 100

log = structlog.get_logger()


@dataclass(slots=True)
class _Caller:
    count: int = 0
    #: When its last answer is due, on the monotonic clock.
    busy_until: float = 0.0


class WrongTokens:
    """Remembers which addresses have sent wrong tokens lately."""

    def __init__(self) -> None:
        self.count = 0
        self._callers: dict[str, _Caller] = {}

    async def note(self, request: web.Request) -> None:
        """Count and log a request with a wrong token. Returns when it may be refused."""
        address, now = request.remote or "", time.monotonic()
        caller = self._caller(address, now)
        caller.count += 1
        self.count += 1
        if caller.count <= LOGGED_SINGLY or caller.count % LOGGED_EVERY == 0:
            forwarded = request.headers.get("X-Forwarded-For", "")[:200] or None
            log.warning(
                "wrong_token", address=address, forwarded_for=forwarded, path=request.path[:200], count=caller.count
            )
        if caller.busy_until > now + LONGEST_LINE:
            raise web.HTTPTooManyRequests(text="Too many wrong tokens.", headers={"Retry-After": f"{LONGEST_LINE:.0f}"})
        delay = min(FIRST_DELAY * 2.0 ** min(caller.count - 1, 10), LONGEST_DELAY)
        caller.busy_until = max(caller.busy_until, now) + delay
        await asyncio.sleep(caller.busy_until - now)

    def _caller(self, address: str, now: float) -> _Caller:
        """An address's record. It moves to the end, so that the one that has been quiet longest is forgotten first."""
        caller = self._callers.pop(address, None)
        if caller is None or caller.busy_until < now - MEMORY:
            caller = _Caller()
        if len(self._callers) >= MAX_ADDRESSES:
            del self._callers[next(iter(self._callers))]
        self._callers[address] = caller
        return caller


WRONG_TOKENS = web.AppKey("wrong_tokens", WrongTokens)
